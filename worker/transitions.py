"""The job state machine, as Lua scripts that Redis runs atomically.

    queued ⇄ running → succeeded | failed        queued | running → canceled

A job's record alone decides its state. RQ's queue holds a ticket with the same id while the job
waits, but `worker.turns` decides which job is next. A claim gives its worker a token and a lease,
and a worker that has lost the token cannot change the job. A reply can be lost with the connection,
so every script is safe to repeat. All times come from the clock of Redis. The scripts that a worker
runs take the parts of a split job as they take jobs: see `worker.parts`.

The comment above a script lists its arguments from ARGV[3] on; `worker.steps` has the first two.
"""

from worker.steps import OPENING, script

# Hosted servers may forbid INFO. It is then left to Redis to refuse a job at its limit.
_ASKING_FOR_MEMORY = f"""
local memory = redis.pcall('INFO', 'memory')
if type(memory) == 'string' then {OPENING} end
"""

# ARGV: the queue's limit, the record as JSON, its request, then the ticket's fields and values.
SUBMIT = script(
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
if kind_of(id) ~= 'price' then
    redis.call('ZADD', index_of(kind_of(id), record.owner), record.created_at, id)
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
READ = script("return get(id, 'owner') == ARGV[3] and shown(id, ARGV[4] == '1')")

EXISTS = script("return get(id, 'status')")

# ARGV: the title.
SET_TITLE = script("if get(id, 'status') then set(id, 'title', ARGV[3]) end")

# ARGV: a store's mark or nothing, and for how many milliseconds it is remembered.
STORE_MARK = script("""
local known = redis.call('GET', store_mark) or ARGV[3]
if known == ARGV[3] and known ~= '' then redis.call('SET', store_mark, known, 'PX', ARGV[4]) end
return known
""")

# Scans for large finished jobs of format 1. ARGV: a cursor. Returns the next cursor, and the owner
# and id of each job found.
LARGE_PLAIN = script("""
local scan, jobs = redis.call('ZSCAN', P .. 'expiry', ARGV[3], 'COUNT', 200), {}
for i = 1, #scan[2], 2 do
    local owner, _, job = string.match(scan[2][i], '(.*):(.*):(.*)')
    if not get(job, 'size') and is_large(job) then table.insert(jobs, {owner, job}) end
end
return {scan[1], jobs}
""")

# ARGV: the fields and values that turn a job of format 1 into one of the current format.
REPACK = script("if get(id, 'status') and not get(id, 'size') then set(id, unpack(ARGV, 3)) end")

NEXT_UNFILED = script("""
while true do
    id = redis.call('ZRANGE', unfiled, 0, 0)[1]
    if not id or get(id, 'status') then return id and shown(id, true) end
    redis.call('ZREM', unfiled, id)  -- it has expired
end
""")

# ARGV: the file name of each document that was filed, as JSON.
NOTE_FILED = script("""
note_filed(id, ARGV[3])
redis.call('ZREM', unfiled, id)
return shown(id)
""")

# In place of a job's id, this takes the Redis key under which an idempotency key is kept.
LOOK_UP = script("""
local known = redis.call('GET', id)
return known and shown(known)
""")

# In place of a job's id, this takes an owner. ARGV: the latest creation time, the most jobs, a soft
# limit on bytes, the kind, the status or nothing, and 1 for the documents too. Returns the jobs
# and, if there are more, the creation time of the last. `all` stands for the kinds that released
# clients can read, and `any` for every kind.
PAGE = script("""
local jobs, room, kind, status = {}, tonumber(ARGV[5]), ARGV[6], ARGV[7]
local index = P .. 'jobs:' .. id .. (status == '' and '' or ':' .. status)
if kind == 'calibration' or kind == 'risk' then index = index_of(kind, id) end
local function wanted(own)
    return kind == own or kind == 'any' or (kind == 'all' and own ~= 'risk')
end
local before, with_documents, last = ARGV[3], ARGV[8] == '1', false
repeat
    local found = redis.call('ZREVRANGEBYSCORE', index, before, 0, 'WITHSCORES', 'LIMIT', 0, 128)
    for i = 1, #found, 2 do
        local job = found[i]
        before = '(' .. found[i + 1]
        if wanted(kind_of(job)) and (status == '' or get(job, 'status') == status) then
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

# Gives a quick worker the next job to examine. If the reply is lost, that job merely waits for an
# ordinary worker.
EXAMINE = script("""
id = take_turn('unexamined')
return id and shown(id, true)
""")

# An empty id stands for the job or part whose turn it is. A job that is named is never split.
# ARGV: token, lease, the worker's threads.
CLAIM = script("""
local in_turn = id == ''
for _, held in ipairs({leases, part_leases}) do
    for _, running in ipairs(redis.call('ZRANGE', held, 0, -1)) do
        if get(running, 'token') == ARGV[3] then id = running end  -- the last reply was lost
    end
end
if id == '' then
    adopt()
    id = take_turn('queued') or ''
end
if get(id, 'status') == 'queued' and not get(id, 'parent') then
    withdraw_ticket(id)
    move(id, 'running')
    set(id, 'started_at', whole(now), 'stage', 'starting')
    if redis.call('HINCRBY', P .. 'job:' .. id, 'attempts', 1) == 1 then
        observe('wait', get(id, 'created_at'))
    end
    if in_turn and length(id, 'cut') > 0 then
        id = split(id, tonumber(ARGV[5]))
    else
        set(id, 'token', ARGV[3])
    end
end
if get(id, 'status') == 'queued' then start_part(id, ARGV[3]) end
if not holds(ARGV[3]) then return {} end
lease(id, ARGV[4])
return get(id, 'parent') and shown_part(id) or shown(id, true)
""")

# Reads for a part, and renews its lease. ARGV: token, lease.
READ_REQUEST = script("""
if not holds(ARGV[3]) then return false end
lease(id, ARGV[4])
return get(get(id, 'parent'), 'request')
""")

# Likewise for an assembly. ARGV: token, lease, the first index, a soft limit on bytes.
READ_RESULTS = script("""
if not holds(ARGV[3]) then return false end
lease(id, ARGV[4])
local job, found, room = get(id, 'parent'), {}, tonumber(ARGV[6])
for index = tonumber(ARGV[5]), get(job, 'parts') - 1 do
    table.insert(found, redis.call('HGET', part_results(job), index))
    room = room - #found[#found]
    if room <= 0 then break end
end
return found
""")

# ARGV: token, lease, stage, fraction.
RENEW = script("""
if not holds(ARGV[3]) then return 0 end
lease(id, ARGV[4])
if get(id, 'parent') then
    advance(id, ARGV[5], tonumber(ARGV[6]))
else
    set(id, 'stage', ARGV[5], 'fraction', ARGV[6])
end
return 1
""")

# ARGV: token, outcome, its result or problem, the last stage, cache hits, cache misses, the
# result's size as JSON, the files, and the seconds of a turn that the attempt took.
SETTLE = script("""
if not holds(ARGV[3]) then return 0 end
local outcome, document, job = ARGV[4], ARGV[5], get(id, 'parent')

local function succeed(id)
    set(id, 'result', document, 'fraction', 1)
    if get(id, 'size') then redis.call('HINCRBY', P .. 'job:' .. id, 'size', ARGV[9]) end
    note_filed(id, ARGV[10])
    count('cache:hit', ARGV[7])
    count('cache:miss', ARGV[8])
    reexamine_copies(id)
    finish(id, 'succeeded')
end

if job then
    if outcome == 'succeeded' then
        advance(id, ARGV[6], 1)
        if assembles(id) then succeed(job) else complete_part(id, document, ARGV[11]) end
    elseif outcome == 'failed' then fail(job, document)
    elseif outcome == 'crashed' then crash_part(id, document)
    else requeue_part(id) end
    return 1
end
give_credit(get(id, 'owner'), tonumber(ARGV[11]))
if outcome == 'succeeded' then
    set(id, 'stage', ARGV[6])
    succeed(id)
elseif outcome == 'failed' then fail(id, document)
elseif outcome == 'crashed' then crash(id, document)
else requeue(id, outcome == 'overran') end
return 1
""")

# ARGV: owner.
CANCEL = script("""
if get(id, 'owner') ~= ARGV[3] then return {} end
local status = get(id, 'status')
if status == 'queued' or status == 'running' then finish(id, 'canceled') end
return shown(id)
""")

# ARGV: owner. Returns the status that the job had.
DELETE = script("""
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
REAP = script("""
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
for _, job in ipairs(redis.call('HKEYS', splits)) do
    if get(job, 'status') ~= 'running' then drop_parts(job) end  -- an earlier release canceled it
end
for _, part in ipairs(due(part_leases, now)) do
    local job = get(part, 'parent')  -- none if another of its parts has just failed the job
    if job then
        crash_part(part, ARGV[4])
        table.insert(crashed, job)
    end
end

-- Records expire by themselves; their entries in the indexes do not.
for _, entry in ipairs(due(P .. 'expiry', now / 1e3)) do
    unlist(string.match(entry, '(.*):(.*):(.*)'))
end
redis.call('ZREMRANGEBYSCORE', P .. 'workers', 0, whole(now))
return crashed
""")

# In place of a job's id, this takes a worker's name. ARGV: for how many seconds it counts as alive.
ANNOUNCE = script("redis.call('ZADD', P .. 'workers', whole(now + ARGV[3] * 1e6), id)")

CENSUS = script("""
local workers = live_workers()
local waiting, running = redis.call('LLEN', queue), redis.call('ZCARD', leases)
local parts = {redis.call('LLEN', part_queue), redis.call('ZCARD', part_leases)}
return {waiting, running, parts, tostring(longest_wait()), workers, redis.call('HGETALL', counters)}
""")

# Run at start-up, so that a server that forbids these commands is refused before it has a job.
PROBE = script("""
redis.call('ZPOPMIN', P .. 'probe')
redis.call('LREM', queue, 1, '')
redis.call('PUBLISH', P .. 'finished', '')
""")
