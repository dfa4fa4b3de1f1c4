-- Takes or renews a lease, and returns 1 if the caller now holds it.
local holder, milliseconds = unpack(ARGV)

if (redis.call('GET', KEYS[1]) or holder) ~= holder then return 0 end
redis.call('SET', KEYS[1], holder, 'PX', milliseconds)
return 1
