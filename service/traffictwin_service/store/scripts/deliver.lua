-- Moves a stream's rows from the inbox to its pending tail, once. They are all those after one position, and up to
-- another. KEYS: head, pending.
local key, after, until_, entry, first, last, arrived, as_fills = unpack(ARGV)

if not id or string.sub(id, 1, #key) ~= key then return {'gone', 0, 0} end
local reached = tonumber(delivered) or 0
if reached > tonumber(after) then return {'ahead', pending_bytes, delivered} end

redis.call('HDEL', head, '') -- a full Redis lets a script go on once it has deleted something, and reads need this one
if entry ~= '' then
  local older = newest ~= '' and tonumber(first) <= tonumber(newest)
  if older then entry = as_fills .. entry end
  redis.call('RPUSH', KEYS[2], entry)
  redis.call('HINCRBY', head, 'version', 1)
  pending_bytes = redis.call('HINCRBY', head, 'pending_bytes', #entry)
  if older then redis.call('HSET', head, 'fills', 1) end
  redis.call('HSET', head, 'last_seen', arrived, 'newest', tonumber(last) > (tonumber(newest) or -1) and last or newest)
end
redis.call('HSET', head, 'delivered', until_)
return {damaged and 'damaged' or redis.call('HEXISTS', head, 'fills') == 1 and 'filled' or 'written', pending_bytes, 0}
