-- Takes or renews a lease, or with no time gives it up. Returns 0 if another holds it, and else 1.
local holder, milliseconds = unpack(ARGV)

if (redis.call('GET', KEYS[1]) or holder) ~= holder then return 0 end
if milliseconds == '0' then redis.call('DEL', KEYS[1]) else redis.call('SET', KEYS[1], holder, 'PX', milliseconds) end
return 1
