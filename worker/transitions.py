"""The job state machine, as Lua scripts that Redis runs atomically.

    queued ⇄ running → succeeded | failed        queued | running → canceled

A job's record is the only truth. RQ carries a ticket with the same id, which merely wakes a worker:
a ticket delivered twice is harmless, because only one claim can succeed. A claim gives its worker a
token and a lease; whoever no longer holds the token cannot touch the job. A reply can be lost with
the connection, so every script is safe to repeat. All times come from the clock of Redis.

KEYS are RQ's queue and its list of dequeued tickets. ARGV[1] is the prefix of RQ's ticket keys,
and ARGV[2] the job's id.
"""

PREFIX = "roughstop:"
MAX_CRASHES = 3
DURATION_BUCKETS = (0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 120, 300, 900, 3600)

_COMMON = f"""
local P, MAX_CRASHES = '{PREFIX}', {MAX_CRASHES}
local BUCKETS = {{{", ".join(map(str, DURATION_BUCKETS))}}}
local queue, dequeued, tickets, id = KEYS[1], KEYS[2], ARGV[1], ARGV[2]
local leases, counters = P .. 'leases', P .. 'counters'
local clock = redis.call('TIME')
local now = clock[1] * 1e6 + clock[2]

local function whole(number) return string.format('%.0f', number) end
local function get(id, field) return redis.call('HGET', P .. 'job:' .. id, field) end
local function set(id, ...) redis.call('HSET', P .. 'job:' .. id, ...) end
local function count(name, by) redis.call('HINCRBYFLOAT', counters, name, by or 1) end
local function lease(id, seconds) redis.call('ZADD', leases, whole(now + seconds * 1e6), id) end
local function holds(token) return get(id, 'status') == 'running' and get(id, 'token') == token end

-- At its memory limit, Redis refuses a script only if its first write would add data. Those of a
-- running job begin with this, so that it is new jobs that are refused.
local function drop_lease(id) redis.call('ZREM', leases, id) end

local function move(id, status)
    local index = P .. 'jobs:' .. get(id, 'owner') .. ':'
    redis.call('ZREM', index .. get(id, 'status'), id)
    redis.call('ZADD', index .. status, get(id, 'created_at'), id)
    set(id, 'status', status)
end

local function withdraw_ticket(id)
    drop_lease(id)
    redis.call('LREM', dequeued, 0, id)
    if get(id, 'status') == 'queued' then redis.call('LREM', queue, 1, id) end
end

local function requeue(id)
    withdraw_ticket(id)
    move(id, 'queued')
    set(id, 'stage', 'queued', 'fraction', 0)
    redis.call('HDEL', P .. 'job:' .. id, 'token', 'started_at')
    redis.call('LPUSH', queue, id)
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
    count('finished:' .. status)
    if status ~= 'canceled' and get(id, 'started_at') then
        local seconds, bucket = (now - get(id, 'started_at')) / 1e6, '+Inf'
        for i = #BUCKETS, 1, -1 do if seconds <= BUCKETS[i] then bucket = BUCKETS[i] end end
        count('duration:' .. bucket)
        count('duration_sum', seconds)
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
"""

# ARGV: the longest queue, the record as JSON, then the ticket's fields and values.
SUBMIT = """
local record = cjson.decode(ARGV[4])
local known = record.idempotency and redis.call('GET', record.idempotency) or id
if get(known, 'status') then
    if get(known, 'request') ~= record.request then return {'conflict'} end
    return {'accepted', known, redis.call('HGETALL', P .. 'job:' .. known)}
end
if redis.call('LLEN', queue) >= tonumber(ARGV[3]) then return {'full'} end

-- The creation time is also the paging cursor, so no two jobs of an owner may share one.
local index = P .. 'jobs:' .. record.owner
local newest = redis.call('ZRANGE', index, -1, -1, 'WITHSCORES')[2]
record.created_at = whole(math.max(now, (newest or 0) + 1))
for field, value in pairs(record) do set(id, field, value) end
redis.call('ZADD', index, record.created_at, id)
move(id, 'queued')
if record.idempotency then redis.call('SET', record.idempotency, id) end
redis.call('HSET', tickets .. id, unpack(ARGV, 5))
redis.call('RPUSH', queue, id)
count('submitted')
return {'accepted', id, redis.call('HGETALL', P .. 'job:' .. id)}
"""

# ARGV: token, lease.
CLAIM = """
local delivered = redis.call('LREM', dequeued, 0, id) > 0
if get(id, 'status') == 'queued' then
    if not delivered then withdraw_ticket(id) end  -- we were slow, and the ticket was reissued
    move(id, 'running')
    set(id, 'token', ARGV[3], 'started_at', whole(now), 'stage', 'starting')
    redis.call('HINCRBY', P .. 'job:' .. id, 'attempts', 1)
end
if not holds(ARGV[3]) then return {} end
lease(id, ARGV[4])
return redis.call('HGETALL', P .. 'job:' .. id)
"""

# ARGV: token, lease, stage, fraction.
RENEW = """
if not holds(ARGV[3]) then return 0 end
drop_lease(id)
lease(id, ARGV[4])
set(id, 'stage', ARGV[5], 'fraction', ARGV[6])
return 1
"""

# ARGV: token, outcome, its result or problem, the last stage, cache hits, cache misses.
SETTLE = """
if not holds(ARGV[3]) then return 0 end
drop_lease(id)
local outcome, document = ARGV[4], ARGV[5]
if outcome == 'succeeded' then
    set(id, 'result', document, 'stage', ARGV[6], 'fraction', 1)
    count('cache:hit', ARGV[7])
    count('cache:miss', ARGV[8])
    finish(id, 'succeeded')
elseif outcome == 'failed' then fail(id, document)
elseif outcome == 'crashed' then crash(id, document)
else requeue(id) end
return 1
"""

# ARGV: owner.
CANCEL = """
if get(id, 'owner') ~= ARGV[3] then return {} end
local status = get(id, 'status')
if status == 'queued' or status == 'running' then finish(id, 'canceled') end
return redis.call('HGETALL', P .. 'job:' .. id)
"""

# ARGV: lease, the problem for a job that has crashed too often. Returns the ids of crashed jobs.
REAP = """
local function due(key, time)
    return redis.call('ZRANGEBYSCORE', key, 0, whole(time), 'LIMIT', 0, 1000)
end

-- A worker that dies between dequeuing and claiming leaves a ticket without a lease.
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
local expiry = P .. 'expiry'
for _, entry in ipairs(due(expiry, now / 1e3)) do
    local owner, status, id = string.match(entry, '(.*):(.*):(.*)')
    redis.call('ZREM', P .. 'jobs:' .. owner, id)
    redis.call('ZREM', P .. 'jobs:' .. owner .. ':' .. status, id)
    redis.call('ZREM', expiry, entry)
end
redis.call('ZREMRANGEBYSCORE', P .. 'workers', 0, whole(now))
return crashed
"""

# The id is a worker's name here. ARGV: for how many seconds it vouches that it is alive.
ANNOUNCE = """
redis.call('ZADD', P .. 'workers', whole(now + ARGV[3] * 1e6), id)
"""

CENSUS = """
local waiting = redis.call('LLEN', queue)
local workers = redis.call('ZRANGEBYSCORE', P .. 'workers', '(' .. whole(now), '+inf')
return {waiting, redis.call('ZCARD', leases), workers, redis.call('HGETALL', counters)}
"""


def source(script: str) -> str:
    """One of the scripts above, with the definitions that they share."""
    return _COMMON + script
