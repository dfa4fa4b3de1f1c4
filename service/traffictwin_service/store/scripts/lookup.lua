-- A stream's pending chunks, and the blocks of its kept samples that reach a time. KEYS: head, pending, kept.
if not id then return {} end
local blocks = {}
for i = 1, redis.call('LLEN', KEYS[3]) do
  local block = redis.call('LINDEX', KEYS[3], -i)
  if #block < 10 or struct.unpack('<d', block, 3) < tonumber(ARGV[1]) then break end
  blocks[i] = block
end
return {settings, redis.call('HGET', head, 'origin') or '', blocks, redis.call('LRANGE', KEYS[2], 0, -1)}
