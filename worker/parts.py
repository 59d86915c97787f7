"""The parts of a split job, as Lua functions for `worker.transitions`.

A job that was cut at its submission waits like any other. When its turn comes it is split: it stays
`running`, and each part becomes a small record with an RQ ticket, which is claimed, leased and
queued again as a job is. Once all have succeeded, one more part assembles their results.

parent, index      the job, and the part's place in it; the assembly has the last
spec, weight       what to compute, as JSON, and its fraction of the job's progress
status, token      `queued` or `running`, and the current claim's token
attempts, crashes  as for a job, and counted on from the job's own
fraction           the furthest that any attempt has come

A part has no `owner`, so no route can read it. Parts have a queue, a lane and leases of their own,
which earlier releases never see. The job itself holds a lease that never runs out, so that every
release counts it as running. The hash `splits` has what is needed to remove a job's parts, even if
an earlier release has canceled and deleted the job.
"""

PARTS = """
local ASSEMBLY_WEIGHT = 0.01

local function part_id(job, index) return string.format('%s-%05d', job, index) end
local function part_results(job) return P .. 'part_results:' .. job end

local function queue_part(part, push)
    local job = get(part, 'parent')
    set(part, 'status', 'queued')
    redis.call(push, part_queue, part)
    redis.call('ZADD', line('parts', get(job, 'owner')), get(job, 'created_at'), part)
    ring('queued')
end

local function add_part(job, index, weight, spec)
    local part, ticket = part_id(job, index), redis.call('HGETALL', tickets .. job)
    set(part, 'parent', job, 'index', index, 'weight', weight, 'spec', spec, 'fraction', 0,
        'attempts', get(job, 'earlier_attempts'), 'crashes', get(job, 'crashes') or 0)
    table.insert(ticket, 'origin')
    table.insert(ticket, PART_QUEUE)
    redis.call('HSET', tickets .. part, unpack(ticket))
    queue_part(part, 'RPUSH')
end

local function withdraw_part(part, owner)
    redis.call('ZREM', part_leases, part)
    if get(part, 'status') == 'queued' then
        redis.call('LREM', part_queue, 1, part)
        redis.call('ZREM', line('parts', owner), part)
    end
end

local function forget_part(part, owner)
    withdraw_part(part, owner)
    redis.call('DEL', P .. 'job:' .. part, tickets .. part)
end

-- Removes all that is left of a job's parts. Their workers find out when they next renew.
function drop_parts(job)
    local known = redis.call('HGET', splits, job)
    if not known then return end
    local parts, owner = string.match(known, '(%d+) (.*)')
    for index = 0, tonumber(parts) do forget_part(part_id(job, index), owner) end
    redis.call('DEL', part_results(job))
    redis.call('HDEL', splits, job)
end

-- A book's part has a piece for each thread, unless that leaves workers without a part. Its spec is
-- the list of those pieces' specs.
local function joined(pieces, threads)
    local workers, cut = 0, {}
    for _, name in ipairs(live_workers()) do
        if string.sub(name, -#QUICK_SUFFIX) ~= QUICK_SUFFIX then workers = workers + 1 end
    end
    local size = math.min(threads, math.ceil(#pieces / math.max(workers, 1)))
    for first = 1, #pieces, size do
        local weight, specs = 0, {}
        for at = first, math.min(first + size - 1, #pieces) do
            weight = weight + pieces[at][1]
            table.insert(specs, pieces[at][2])
        end
        table.insert(cut, {weight, '[' .. table.concat(specs, ',') .. ']'})
    end
    return cut
end

-- Turns a job that a worker of so many threads has started into its parts, and returns the first.
local function split(job, threads)
    local cut = cjson.decode(get(job, 'cut'))
    if kind_of(job) == 'price' then cut = joined(cut, threads) end
    redis.call('HDEL', P .. 'job:' .. job, 'cut')
    set(job, 'parts', #cut, 'parts_done', 0, 'earlier_attempts', get(job, 'attempts') - 1)
    redis.call('HSET', splits, job, #cut .. ' ' .. get(job, 'owner'))
    redis.call('ZADD', leases, '+inf', job)
    for place, each in ipairs(cut) do
        add_part(job, place - 1, each[1] * (1 - ASSEMBLY_WEIGHT), each[2])
    end
    return part_id(job, 0)
end

local function start_part(part, token)
    local job = get(part, 'parent')
    withdraw_part(part, get(job, 'owner'))
    set(part, 'status', 'running', 'token', token)
    local attempts = redis.call('HINCRBY', P .. 'job:' .. part, 'attempts', 1)
    set(job, 'attempts', math.max(attempts, get(job, 'attempts')))
end

-- The job's record without its documents, and with what a worker needs to know of the part.
local function shown_part(part)
    local job, record = unpack(shown(get(part, 'parent')))
    local added = {
        'part_id', part, 'part', get(part, 'index'), 'spec', get(part, 'spec'),
        'attempts', get(part, 'attempts'), 'store_mark', redis.call('GET', store_mark) or ''
    }
    for _, each in ipairs(added) do table.insert(record, each) end
    return {job, record}
end

-- Moves the job's progress on. A part that runs again adds nothing until it has caught up.
local function advance(part, stage, fraction)
    local job, gain = get(part, 'parent'), fraction - get(part, 'fraction')
    if stage ~= 'starting' then set(job, 'stage', stage) end
    if gain > 0 then
        set(part, 'fraction', fraction)
        set(job, 'fraction', math.min(get(job, 'fraction') + gain * get(part, 'weight'), 1))
    end
end

local function requeue_part(part)
    local owner = get(get(part, 'parent'), 'owner')
    withdraw_part(part, owner)
    redis.call('HDEL', P .. 'job:' .. part, 'token')
    queue_part(part, 'LPUSH')
    redis.call('ZADD', turns('queued'), 0, owner)  -- its turn was cut short
end

local function crash_part(part, problem)
    count('crashes')
    if redis.call('HINCRBY', P .. 'job:' .. part, 'crashes', 1) >= MAX_CRASHES then
        fail(get(part, 'parent'), problem)
    else
        requeue_part(part)
    end
end

local function assembles(part) return get(part, 'index') == get(get(part, 'parent'), 'parts') end

local function complete_part(part, result, seconds)
    local job = get(part, 'parent')
    redis.call('HSET', part_results(job), get(part, 'index'), result)
    redis.call('HINCRBYFLOAT', P .. 'job:' .. job, 'spent_seconds', seconds)
    spend_credit(job, seconds)
    forget_part(part, get(job, 'owner'))
    count('parts')
    local done = redis.call('HINCRBY', P .. 'job:' .. job, 'parts_done', 1)
    if done == tonumber(get(job, 'parts')) then add_part(job, done, ASSEMBLY_WEIGHT, '') end
end
"""
