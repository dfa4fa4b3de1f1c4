-- Deletes a stream's keys, unless it is there with another id or version than those seen. KEYS: head, and the others.
local id, version = unpack(redis.call('HMGET', KEYS[1], 'id', 'version'))
if id and id .. ' ' .. version ~= ARGV[1] then return 0 end
redis.call('DEL', unpack(KEYS))
return 1
