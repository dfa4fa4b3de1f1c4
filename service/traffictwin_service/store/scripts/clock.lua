-- A clock in milliseconds that runs only while workers keep reading it. A longer gap between two readings than the one
-- given is an outage, and does not count. KEYS: the clock.
local time, read_at = unpack(redis.call('HMGET', KEYS[1], 'time', 'read_at'))
local now = redis.call('TIME')
now = now[1] * 1000 + math.floor(now[2] / 1000)

local gap = now - (tonumber(read_at) or now)
time = (tonumber(time) or 0) + (gap > 0 and gap <= tonumber(ARGV[1]) and gap or 0)
redis.call('HSET', KEYS[1], 'time', string.format('%.0f', time), 'read_at', string.format('%.0f', now))
return time
