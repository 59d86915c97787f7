"""The job state machine, as Lua scripts that Redis runs atomically.

    queued ⇄ running → succeeded | failed        queued | running → canceled

A job's record is the only truth. RQ's queue holds a ticket with the same id for as long as the job
waits, but `worker.turns` says which is next. A claim gives its worker a token and a lease; whoever
no longer holds the token cannot touch the job. A reply can be lost with the connection, so every
script is safe to repeat. All times come from the clock of Redis.

KEYS are RQ's queue and its list of dequeued tickets, which only workers of release 1 fill. ARGV[1]
is the prefix of RQ's ticket keys, and ARGV[2] the job's id.
"""

from worker.turns import TURNS

PREFIX = "roughstop:"
MAX_CRASHES = 3
MAX_HELD_BYTES = 16_384  # of a finished job's packed request or result; a larger one is filed
DURATION_BUCKETS = (0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 120, 300, 900, 3600)

_NAMES = f"""
local P, MAX_CRASHES, MAX_HELD = '{PREFIX}', {MAX_CRASHES}, {MAX_HELD_BYTES}
local BUCKETS = {{{", ".join(map(str, DURATION_BUCKETS))}}}
local queue, dequeued, tickets, id = KEYS[1], KEYS[2], ARGV[1], ARGV[2]
local leases, counters, reserved = P .. 'leases', P .. 'counters', P .. 'reserved'
local unfiled, store_mark = P .. 'unfiled', P .. 'store_mark'
local clock = redis.call('TIME')
local now = clock[1] * 1e6 + clock[2]

local function whole(number) return string.format('%.0f', number) end
local function get(id, field) return redis.call('HGET', P .. 'job:' .. id, field) end
local function length(id, field) return redis.call('HSTRLEN', P .. 'job:' .. id, field) end
local function set(id, ...) redis.call('HSET', P .. 'job:' .. id, ...) end
"""

_STEPS = """
local function count(name, by) redis.call('HINCRBYFLOAT', counters, name, by or 1) end
local function lease(id, seconds) redis.call('ZADD', leases, whole(now + seconds * 1e6), id) end
local function calibrates(id) return string.find(get(id, 'format') or '', 'calibration') ~= nil end
local function holds(token) return get(id, 'status') == 'running' and get(id, 'token') == token end

local function observe(histogram, since)
    local seconds, bucket = math.max(now - since, 0) / 1e6, '+Inf'
    for i = #BUCKETS, 1, -1 do if seconds <= BUCKETS[i] then bucket = BUCKETS[i] end end
    count(histogram .. ':' .. bucket)
    count(histogram .. '_sum', seconds)
end

-- The job's id and its record. Lua would copy a document, so it is not read unless it is wanted.
local function shown(id, with_documents)
    local record = {}
    local function add(field, value) table.insert(record, field) table.insert(record, value) end
    for _, field in ipairs(redis.call('HKEYS', P .. 'job:' .. id)) do
        if with_documents or (field ~= 'request' and field ~= 'result') then
            add(field, get(id, field))
        end
    end
    if get(id, 'status') == 'queued' then add('queue_position', whole(position(id))) end
    if with_documents and #record > 0 then
        add('store_mark', redis.call('GET', store_mark) or '')
    end
    return {id, record}
end

local function is_large(id)
    return math.max(length(id, 'request'), length(id, 'result')) > MAX_HELD
end

-- `files` is JSON: the name in the store of each document that has been put there.
local function note_filed(id, files)
    for document, name in pairs(cjson.decode(files)) do
        if redis.call('HDEL', P .. 'job:' .. id, document) == 1 then
            set(id, document .. '_file', name)
        end
    end
end

local function move(id, status)
    local index = P .. 'jobs:' .. get(id, 'owner') .. ':'
    redis.call('ZREM', index .. get(id, 'status'), id)
    redis.call('ZREM', index .. 'unexamined', id)
    redis.call('ZADD', index .. status, get(id, 'created_at'), id)
    set(id, 'status', status)
end

local function withdraw_ticket(id)
    redis.call('ZREM', leases, id)
    redis.call('LREM', dequeued, 0, id)
    if get(id, 'status') == 'queued' then redis.call('LREM', queue, 1, id) end
end

local function requeue(id, long)
    withdraw_ticket(id)
    move(id, 'queued')
    set(id, 'stage', 'queued', 'fraction', 0)
    redis.call('HDEL', P .. 'job:' .. id, 'token', 'started_at')
    redis.call('LPUSH', queue, id)
    join('queued', id)
    if not long then
        join('unexamined', id)
        redis.call('ZADD', turns('queued'), 0, get(id, 'owner'))  -- its turn was cut short
    end
end

local function finish(id, status)
    withdraw_ticket(id)
    redis.call('DEL', tickets .. id)
    move(id, status)
    set(id, 'finished_at', whole(now))
    local expiry = whole(now / 1e3 + get(id, 'retention_seconds') * 1e3)
    redis.call('ZADD', P .. 'expiry', expiry, get(id, 'owner') .. ':' .. status .. ':' .. id)
    local idempotency = get(id, 'idempotency')
    if idempotency then redis.call('PEXPIREAT', idempotency, expiry) end
    if get(id, 'size') and is_large(id) then redis.call('ZADD', unfiled, whole(now), id) end
    count('finished:' .. status)
    if status ~= 'canceled' and get(id, 'started_at') then
        observe('duration', get(id, 'started_at'))
    end
    redis.call('DECRBY', reserved, get(id, 'result_bytes') or 0)
    if redis.call('EXISTS', queue, dequeued, leases) == 0 then
        redis.call('DEL', reserved, turns('queued'), turns('unexamined'))
    end
    redis.call('PEXPIREAT', P .. 'job:' .. id, expiry)
    redis.call('PUBLISH', P .. 'finished', id)
end

local function fail(id, problem)
    set(id, 'error', problem)
    count('failure:' .. cjson.decode(problem).code)
    finish(id, 'failed')
end

local function crash(id, problem)
    count('crashes')
    if redis.call('HINCRBY', P .. 'job:' .. id, 'crashes', 1) >= MAX_CRASHES then
        fail(id, problem)
    else
        requeue(id)
    end
end

local function unlist(owner, status, id)
    redis.call('ZREM', P .. 'jobs:' .. owner, id)
    redis.call('ZREM', P .. 'calibrations:' .. owner, id)
    redis.call('ZREM', unfiled, id)
    redis.call('ZREM', P .. 'jobs:' .. owner .. ':' .. status, id)
    redis.call('ZREM', P .. 'expiry', owner .. ':' .. status .. ':' .. id)
end
"""

# A script opens with a write that changes nothing, for two reasons. At its memory limit, Redis
# refuses a script only if its first write would add data. And a node that has been demoted says
# so, instead of answering from old data.
_OPENING = """
local opening = redis.pcall('ZREM', leases, '')
if type(opening) == 'table' and string.find(opening.err, 'READONLY') then
    return redis.error_reply('READONLY this node is a replica')  -- before 7.0, Redis rewords it
end
"""


def _script(body: str, opening: str = _OPENING) -> str:
    return _NAMES + TURNS + _STEPS + opening + body


# Hosted servers may forbid INFO. It is then left to Redis to refuse a job at its limit.
_ASKING_FOR_MEMORY = f"""
local memory = redis.pcall('INFO', 'memory')
if type(memory) == 'string' then {_OPENING} end
"""

# ARGV: the longest queue, the record as JSON, its request, then the ticket's fields and values.
SUBMIT = _script(
    """
local record = cjson.decode(ARGV[4])
local known = record.idempotency and redis.call('GET', record.idempotency) or id
if get(known, 'status') then
    local sha1 = get(known, 'request_sha1') or redis.sha1hex(get(known, 'request'))
    if sha1 ~= record.request_sha1 then return {'conflict'} end
    return {'accepted', unpack(shown(known))}
end
local first = redis.call('EXISTS', line('queued', record.owner)) == 0
if redis.call('LLEN', queue) >= tonumber(ARGV[3]) and not first then return {'full'} end

if type(memory) == 'string' then
    local function bytes(name) return tonumber(string.match(memory, name .. ':(%d+)') or 0) end
    local used = bytes('used_memory') - bytes('mem_not_counted_for_evict')
    local needed = math.max(redis.call('GET', reserved) or 0, 0) + record.result_bytes + #ARGV[5]
    if bytes('maxmemory') > 0 and used + needed > bytes('maxmemory') then return {'no room'} end
end

-- The creation time is also the paging cursor, so no two jobs of an owner may share one.
local index = P .. 'jobs:' .. record.owner
local newest = redis.call('ZRANGE', index, -1, -1, 'WITHSCORES')[2]
record.created_at = whole(math.max(now, (newest or 0) + 1))
record.request = ARGV[5]
for field, value in pairs(record) do set(id, field, value) end
redis.call('ZADD', index, record.created_at, id)
if calibrates(id) then
    redis.call('ZADD', P .. 'calibrations:' .. record.owner, record.created_at, id)
end
if record.idempotency then redis.call('SET', record.idempotency, id) end
redis.call('HSET', tickets .. id, unpack(ARGV, 6))
redis.call('RPUSH', queue, id)
redis.call('INCRBY', reserved, record.result_bytes)
join('queued', id)
join('unexamined', id)
count('submitted')
return {'accepted', unpack(shown(id))}
""",
    _ASKING_FOR_MEMORY,
)

# ARGV: owner, and 1 for the documents too.
READ = _script("return get(id, 'owner') == ARGV[3] and shown(id, ARGV[4] == '1')")

EXISTS = _script("return get(id, 'status')")

# ARGV: the title.
SET_TITLE = _script("if get(id, 'status') then set(id, 'title', ARGV[3]) end")

# ARGV: a store's mark or nothing, and for how many milliseconds it is remembered.
STORE_MARK = _script("""
local known = redis.call('GET', store_mark) or ARGV[3]
if known == ARGV[3] and known ~= '' then redis.call('SET', store_mark, known, 'PX', ARGV[4]) end
return known
""")

# ARGV: a cursor. Returns the next one, and the owners and ids of some jobs.
LARGE_PLAIN = _script("""
local scan, jobs = redis.call('ZSCAN', P .. 'expiry', ARGV[3], 'COUNT', 200), {}
for i = 1, #scan[2], 2 do
    local owner, _, job = string.match(scan[2][i], '(.*):(.*):(.*)')
    if not get(job, 'size') and is_large(job) then table.insert(jobs, {owner, job}) end
end
return {scan[1], jobs}
""")

# ARGV: fields and values.
REPACK = _script("if get(id, 'status') and not get(id, 'size') then set(id, unpack(ARGV, 3)) end")

NEXT_UNFILED = _script("""
while true do
    id = redis.call('ZRANGE', unfiled, 0, 0)[1]
    if not id or get(id, 'status') then return id and shown(id, true) end
    redis.call('ZREM', unfiled, id)  -- it has expired
end
""")

# ARGV: the files.
NOTE_FILED = _script("""
note_filed(id, ARGV[3])
redis.call('ZREM', unfiled, id)
return shown(id)
""")

# The id is the Redis key of an idempotency key here.
LOOK_UP = _script("""
local known = redis.call('GET', id)
return known and shown(known)
""")

# The id is an owner here. ARGV: the newest time, how many jobs, about how many bytes, the kind, the
# status or nothing, and 1 for the documents too. Returns the jobs, and if there are more, the time
# of the last. Pricing jobs are far the more, so only calibrations have an index.
PAGE = _script("""
local jobs, room, kind, status = {}, tonumber(ARGV[5]), ARGV[6], ARGV[7]
local index = P .. 'jobs:' .. id .. (status == '' and '' or ':' .. status)
if kind == 'calibration' then index = P .. 'calibrations:' .. id end
local before, with_documents, last = ARGV[3], ARGV[8] == '1', false
repeat
    local found = redis.call('ZREVRANGEBYSCORE', index, before, 0, 'WITHSCORES', 'LIMIT', 0, 128)
    for i = 1, #found, 2 do
        local job = found[i]
        before = '(' .. found[i + 1]
        local other = kind == 'price' and calibrates(job)
        if not other and (status == '' or get(job, 'status') == status) then
            if #jobs == tonumber(ARGV[4]) or room <= 0 then return {jobs, last} end
            table.insert(jobs, shown(job, with_documents))
            last = found[i + 1]
            if with_documents then
                room = room - (get(job, 'size') or length(job, 'request') + length(job, 'result'))
            end
        end
    end
until #found == 0
return {jobs, false}
""")

# If the reply is lost, the job merely waits for its turn with an ordinary worker.
EXAMINE = _script("""
id = take_turn('unexamined')
return id and shown(id, true)
""")

# An empty id stands for the job whose turn it is. ARGV: token, lease.
CLAIM = _script("""
for _, running in ipairs(redis.call('ZRANGE', leases, 0, -1)) do
    if get(running, 'token') == ARGV[3] then id = running end  -- the last reply was lost
end
if id == '' then
    adopt()
    id = take_turn('queued') or ''
end
if get(id, 'status') == 'queued' then
    withdraw_ticket(id)
    move(id, 'running')
    set(id, 'token', ARGV[3], 'started_at', whole(now), 'stage', 'starting')
    if redis.call('HINCRBY', P .. 'job:' .. id, 'attempts', 1) == 1 then
        observe('wait', get(id, 'created_at'))
    end
end
if not holds(ARGV[3]) then return {} end
lease(id, ARGV[4])
return shown(id, true)
""")

# ARGV: token, lease, stage, fraction.
RENEW = _script("""
if not holds(ARGV[3]) then return 0 end
lease(id, ARGV[4])
set(id, 'stage', ARGV[5], 'fraction', ARGV[6])
return 1
""")

# ARGV: token, outcome, its result or problem, the last stage, cache hits, cache misses, the
# result's size as JSON, the files.
SETTLE = _script("""
if not holds(ARGV[3]) then return 0 end
local outcome, document = ARGV[4], ARGV[5]
if outcome == 'succeeded' then
    set(id, 'result', document, 'stage', ARGV[6], 'fraction', 1)
    if get(id, 'size') then redis.call('HINCRBY', P .. 'job:' .. id, 'size', ARGV[9]) end
    note_filed(id, ARGV[10])
    count('cache:hit', ARGV[7])
    count('cache:miss', ARGV[8])
    reexamine_copies(id)
    finish(id, 'succeeded')
elseif outcome == 'failed' then fail(id, document)
elseif outcome == 'crashed' then crash(id, document)
else requeue(id, outcome == 'overran') end
return 1
""")

# ARGV: owner.
CANCEL = _script("""
if get(id, 'owner') ~= ARGV[3] then return {} end
local status = get(id, 'status')
if status == 'queued' or status == 'running' then finish(id, 'canceled') end
return shown(id)
""")

# ARGV: owner. Returns the status that the job had.
DELETE = _script("""
if get(id, 'owner') ~= ARGV[3] then return false end
local status, idempotency = get(id, 'status'), get(id, 'idempotency')
if status ~= 'queued' and status ~= 'running' then
    if idempotency then redis.call('DEL', idempotency) end
    unlist(ARGV[3], status, id)
    redis.call('DEL', P .. 'job:' .. id)
end
return status
""")

# ARGV: lease, the problem for a job that has crashed too often. Returns the ids of crashed jobs.
REAP = _script("""
local function due(key, time)
    return redis.call('ZRANGEBYSCORE', key, 0, whole(time), 'LIMIT', 0, 1000)
end

-- A worker of release 1 that died between dequeuing and claiming has left a ticket without a lease.
for _, id in ipairs(redis.call('LRANGE', dequeued, 0, -1)) do
    if not redis.call('ZSCORE', leases, id) then lease(id, ARGV[3]) end
end
local crashed = {}
for _, id in ipairs(due(leases, now)) do
    local status = get(id, 'status')
    if status == 'running' then
        crash(id, ARGV[4])
        table.insert(crashed, id)
    elseif status == 'queued' then requeue(id)
    else withdraw_ticket(id) end
end

-- Records expire by themselves; their entries in the indexes do not.
for _, entry in ipairs(due(P .. 'expiry', now / 1e3)) do
    unlist(string.match(entry, '(.*):(.*):(.*)'))
end
redis.call('ZREMRANGEBYSCORE', P .. 'workers', 0, whole(now))
return crashed
""")

# The id is a worker's name here. ARGV: for how many seconds it vouches that it is alive.
ANNOUNCE = _script("redis.call('ZADD', P .. 'workers', whole(now + ARGV[3] * 1e6), id)")

CENSUS = _script("""
local workers = redis.call('ZRANGEBYSCORE', P .. 'workers', '(' .. whole(now), '+inf')
local waiting, running = redis.call('LLEN', queue), redis.call('ZCARD', leases)
return {waiting, running, tostring(longest_wait()), workers, redis.call('HGETALL', counters)}
""")

# Fails, at the start, on a server that would fail a job halfway.
PROBE = _script("""
redis.call('ZPOPMIN', P .. 'probe')
redis.call('LREM', queue, 1, '')
redis.call('PUBLISH', P .. 'finished', '')
""")
