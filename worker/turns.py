"""The order in which waiting jobs run, as Lua functions for `worker.transitions`.

Each owner has a line of jobs. Owners take turns, and a turn takes the first job of that owner's
line. There are two lanes, each with its own lines and turns:

- `queued` holds every waiting job, oldest first. Ordinary workers take from it.
- `unexamined` holds the jobs that no quick worker has looked at. Jobs that seem short come first.
  The others follow newest first, so that a request whose result is stored is found at once, even
  behind a thousand long jobs.

A lane's bell is a list on which idle workers block.
"""

QUEUED, UNEXAMINED = "queued", "unexamined"

TURNS = """
local function line(lane, owner) return P .. 'jobs:' .. owner .. ':' .. lane end
-- Owners by the time of their last turn. An owner without jobs stays listed: otherwise it would go
-- to the front, as a newcomer, with every job that it sends.
local function turns(lane) return P .. 'turns:' .. lane end
local function owners(lane) return redis.call('ZRANGE', turns(lane), 0, -1) end

local function join(lane, id)
    local owner, bell = get(id, 'owner'), P .. 'bell:' .. lane
    local rank = tonumber(get(id, 'created_at'))
    if lane == 'unexamined' then rank = get(id, 'seems_short') and rank - 2^53 or -rank end
    redis.call('ZADD', line(lane, owner), whole(rank), id)
    redis.call('ZADD', turns(lane), 'NX', whole(now / 2), owner)  -- ahead of all who had a turn
    redis.call('LPUSH', bell, '')  -- wakes one idle worker
    redis.call('PEXPIRE', bell, 1000)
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

-- Takes the next job out of a lane; nil if it is empty.
local function take_turn(lane)
    for _, owner in ipairs(owners(lane)) do
        repeat
            local id = redis.call('ZPOPMIN', line(lane, owner))[1]
            if id and get(id, 'status') == 'queued' then
                redis.call('ZADD', turns(lane), whole(now), owner)
                return id
            end
        until not id
    end
    redis.call('DEL', P .. 'bell:' .. lane)
end

-- 1 for the job that `take_turn('queued')` would give, 2 for the one after it, and so on.
local function position(id)
    local own = get(id, 'owner')
    local rounds = redis.call('ZRANK', line('queued', own), id) or 0
    local ahead, earlier = rounds, 1
    for _, owner in ipairs(owners('queued')) do
        if owner == own then
            earlier = 0
        else
            ahead = ahead + math.min(redis.call('ZCARD', line('queued', owner)), rounds + earlier)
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
