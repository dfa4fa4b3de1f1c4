-- A stream as of one moment. Its kept samples come too if they are asked for, or if a pending chunk fills holes in them.
-- KEYS: head, state, pending, kept, checkpoint.
if not id then return {} end
local origin, count, fills = unpack(redis.call('HMGET', head, 'origin', 'kept', 'fills'))
local kept = {origin or '', tonumber(count) or 0}
if origin and (ARGV[1] == '1' or fills) then
  kept[3], kept[4] = redis.call('GET', KEYS[5]), redis.call('LRANGE', KEYS[4], 0, -1)
end
return {id, version, revision, settings, redis.call('GET', KEYS[2]) or '', redis.call('LRANGE', KEYS[3], 0, -1),
  redis.call('HEXISTS', head, 'guessed'), damaged and 1 or 0, kept}
