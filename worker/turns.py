"""The order in which waiting jobs run, as Lua functions for `worker.transitions`.

Each owner has a line of jobs. Owners take turns, and a turn takes the first job of that owner's
line. There are two lanes, each with its own lines and turns:

- `queued` holds every waiting job, oldest first. Ordinary workers take from it.
- `unexamined` holds the jobs that no quick worker has looked at. Jobs that seem short come first.
  The others follow newest first, so that a request whose result is stored is found at once, even
  behind a thousand long jobs.

An owner's waiting parts (see `worker.parts`) form a third line, which takes its turns in `queued`
ahead of that owner's jobs. A part is far shorter than many a job. So whenever another owner's job
has used a turn, each split job gets that time as `credit`, and keeps its turn until it is spent.

A lane's bell is a list on which idle workers block.
"""

QUEUED, UNEXAMINED = "queued", "unexamined"

TURNS = """
local function line(lane, owner) return P .. 'jobs:' .. owner .. ':' .. lane end
-- Owners by the time of their last turn. An owner without jobs stays listed: otherwise it would go
-- to the front, as a newcomer, with every job that it sends.
local function turns(lane) return P .. 'turns:' .. lane end
local function owners(lane) return redis.call('ZRANGE', turns(lane), 0, -1) end

local function end_turn(lane, owner) redis.call('ZADD', turns(lane), whole(now), owner) end

local function ring(lane)  -- wakes one idle worker
    redis.call('LPUSH', P .. 'bell:' .. lane, '')
    redis.call('PEXPIRE', P .. 'bell:' .. lane, 1000)
end

local function credit(job) return tonumber(get(job, 'credit') or 0) end

local function give_credit(owner, seconds)
    for _, job in ipairs(redis.call('HKEYS', splits)) do
        if get(job, 'status') == 'running' and get(job, 'owner') ~= owner then
            set(job, 'credit', math.max(credit(job), seconds))
        end
    end
end

local function spend_credit(job, seconds)
    if credit(job) <= 0 then return end
    set(job, 'credit', credit(job) - seconds)
    if credit(job) <= 0 then end_turn('queued', get(job, 'owner')) end
end

local function join(lane, id)
    local owner, rank = get(id, 'owner'), tonumber(get(id, 'created_at'))
    if lane == 'unexamined' then rank = get(id, 'seems_short') and rank - 2^53 or -rank end
    redis.call('ZADD', line(lane, owner), whole(rank), id)
    redis.call('ZADD', turns(lane), 'NX', whole(now / 2), owner)  -- ahead of all who had a turn
    ring(lane)
end

-- Once a job has been priced, waiting jobs with the same request are short: the store has the rows.
local function reexamine_copies(id)
    local request = get(id, 'request_sha1')
    for _, other in ipairs(redis.call('ZRANGE', line('queued', get(id, 'owner')), 0, 199)) do
        if request and get(other, 'request_sha1') == request then join('unexamined', other) end
    end
end

-- Brings into the lanes any jobs that release 1 has put only in RQ's queue.
local function adopt()
    local known = 0
    for _, owner in ipairs(owners('queued')) do
        known = known + redis.call('ZCARD', line('queued', owner))
    end
    if redis.call('LLEN', queue) <= known then return end
    for _, id in ipairs(redis.call('LRANGE', queue, 0, -1)) do
        if get(id, 'status') == 'queued' then
            join('queued', id)
            join('unexamined', id)
        else
            redis.call('LREM', queue, 0, id)
        end
    end
end

local function take_part(owner)
    repeat
        local part = redis.call('ZPOPMIN', line('parts', owner))[1]
        local job = part and get(part, 'parent')
        if job and get(job, 'status') == 'running' then
            if credit(job) <= 0 then end_turn('queued', owner) end
            return part
        end
    until not part
end

-- Takes the next job or part out of a lane; nil if it is empty.
local function take_turn(lane)
    for _, owner in ipairs(owners(lane)) do
        local part = lane == 'queued' and take_part(owner)
        if part then return part end
        repeat
            local id = redis.call('ZPOPMIN', line(lane, owner))[1]
            if id and get(id, 'status') == 'queued' then
                end_turn(lane, owner)
                return id
            end
        until not id
    end
    redis.call('DEL', P .. 'bell:' .. lane)
end

-- 1 for the first job that `take_turn('queued')` would give, 2 for the one after it, and so on.
local function position(id)
    local function parts(owner) return redis.call('ZCARD', line('parts', owner)) end
    local own = get(id, 'owner')
    local ahead = redis.call('ZRANK', line('queued', own), id) or 0
    local rounds, earlier = ahead + parts(own), 1
    for _, owner in ipairs(owners('queued')) do
        if owner == own then
            earlier = 0
        else
            local for_jobs = math.max(rounds + earlier - parts(owner), 0)
            ahead = ahead + math.min(redis.call('ZCARD', line('queued', owner)), for_jobs)
        end
    end
    return ahead + 1
end

local function longest_wait()
    local oldest = now
    for _, owner in ipairs(owners('queued')) do
        local created = redis.call('ZRANGE', line('queued', owner), 0, 0, 'WITHSCORES')[2]
        oldest = math.min(oldest, tonumber(created or now))
    end
    return (now - oldest) / 1e6
end
"""
