"""The Lua constants and helper functions that precede each script of `worker.transitions`.

KEYS are RQ's queue, its list of dequeued tickets, which only workers of release 1 fill, and RQ's
queue of parts. A ticket is RQ's own entry for a job or a part. ARGV[1] is the prefix of the
tickets' keys, and ARGV[2] the id of the job or the part.
"""

from worker.parts import PARTS
from worker.turns import TURNS

PREFIX = "roughstop:"
PART_QUEUE_NAME = "roughstop-parts"
QUICK_SUFFIX = "/quick"  # ends the name of a quick worker
MAX_CRASHES = 3
MAX_HELD_BYTES = 16_384  # a finished job's packed request or result is filed if it is larger
DURATION_BUCKETS = (0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 120, 300, 900, 3600)

_NAMES = f"""
local P, MAX_CRASHES, MAX_HELD = '{PREFIX}', {MAX_CRASHES}, {MAX_HELD_BYTES}
local BUCKETS = {{{", ".join(map(str, DURATION_BUCKETS))}}}
local queue, dequeued, tickets, id = KEYS[1], KEYS[2], ARGV[1], ARGV[2]
local leases, counters, reserved = P .. 'leases', P .. 'counters', P .. 'reserved'
local unfiled, store_mark = P .. 'unfiled', P .. 'store_mark'
local PART_QUEUE, QUICK_SUFFIX, part_queue = '{PART_QUEUE_NAME}', '{QUICK_SUFFIX}', KEYS[3]
local part_leases, splits = P .. 'part_leases', P .. 'splits'
local clock = redis.call('TIME')
local now = clock[1] * 1e6 + clock[2]

local function whole(number) return string.format('%.0f', number) end
local function get(id, field) return redis.call('HGET', P .. 'job:' .. id, field) end
local function length(id, field) return redis.call('HSTRLEN', P .. 'job:' .. id, field) end
local function set(id, ...) redis.call('HSET', P .. 'job:' .. id, ...) end
"""

_STEPS = """
local function count(name, by) redis.call('HINCRBYFLOAT', counters, name, by or 1) end
local drop_parts  -- see `worker.parts`

local function lease(id, seconds)
    redis.call('ZADD', get(id, 'parent') and part_leases or leases, whole(now + seconds * 1e6), id)
end

local function holds(token)
    return get(id, 'status') == 'running' and get(id, 'token') == token
        and get(get(id, 'parent') or id, 'status') == 'running'
end

-- The kind stands before the number of a format, unless it is `price`. Nearly all jobs are of that
-- kind, so only the others have an index of their own.
local function kind_of(id) return string.match(get(id, 'format') or '', '^(%a+) ') or 'price' end
local function index_of(kind, owner) return P .. kind .. 's:' .. owner end

local function live_workers()
    return redis.call('ZRANGEBYSCORE', P .. 'workers', '(' .. whole(now), '+inf')
end

local function observe(histogram, since)
    local seconds, bucket = math.max(now - since, 0) / 1e6, '+Inf'
    for i = #BUCKETS, 1, -1 do if seconds <= BUCKETS[i] then bucket = BUCKETS[i] end end
    count(histogram .. ':' .. bucket)
    count(histogram .. '_sum', seconds)
end

-- The job's id and its record. Documents are read only on request, because Lua copies them.
local function shown(id, with_documents)
    local record = {}
    local function add(field, value) table.insert(record, field) table.insert(record, value) end
    for _, field in ipairs(redis.call('HKEYS', P .. 'job:' .. id)) do
        if field ~= 'cut' and (with_documents or (field ~= 'request' and field ~= 'result')) then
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

-- Puts a job back in the queue. A `long` one has overrun, and is not offered to quick workers.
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
    drop_parts(id)
    redis.call('HDEL', P .. 'job:' .. id, 'cut')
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
    redis.call('ZREM', index_of('calibration', owner), id)
    redis.call('ZREM', index_of('risk', owner), id)
    redis.call('ZREM', unfiled, id)
    redis.call('ZREM', P .. 'jobs:' .. owner .. ':' .. status, id)
    redis.call('ZREM', P .. 'expiry', owner .. ':' .. status .. ':' .. id)
end
"""

# A script opens with a write that changes nothing, for two reasons. At its memory limit, Redis
# refuses a script only if its first write would add data. And a node that has been demoted says
# so, instead of answering from old data.
OPENING = """
local opening = redis.pcall('ZREM', leases, '')
if type(opening) == 'table' and string.find(opening.err, 'READONLY') then
    return redis.error_reply('READONLY this node is a replica')  -- before 7.0, Redis rewords it
end
"""


def script(body: str, opening: str = OPENING) -> str:
    """A complete Lua script: the shared definitions, then `opening`, then `body`."""
    return _NAMES + TURNS + _STEPS + PARTS + opening + body
