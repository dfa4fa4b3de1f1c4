-- A repair that has lost a race holds the state for a few seconds, in which others can append but not commit.
local function milliseconds()
  local now = redis.call('TIME')
  return now[1] * 1000 + math.floor(now[2] / 1000)
end

local function held_by_another(holder)
  local held_by, held_until = unpack(redis.call('HMGET', head, 'held_by', 'held_until'))
  return held_by and held_by ~= holder and (tonumber(held_until) or 0) > milliseconds()
end
