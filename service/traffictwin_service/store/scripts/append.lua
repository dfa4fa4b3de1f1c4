-- Adds a chunk to the pending tail, once. Given `chunk_oldest`, only if that is no older than the stream's newest time.
local read_with, entry, fingerprint, seconds, chunk_newest, chunk_oldest = unpack(ARGV)

if settings ~= read_with then return {'stale'} end
local reply = repeated()
if reply then return reply end
if damaged then return {'doubted'} end
if tonumber(chunk_oldest) and newest ~= '' and tonumber(chunk_oldest) < tonumber(newest) then return {'overlaps'} end

redis.call('RPUSH', pending, entry)
redis.call('HINCRBY', head, 'version', 1)
pending_bytes = redis.call('HINCRBY', head, 'pending_bytes', #entry)
if chunk_newest ~= '' and (newest == '' or tonumber(chunk_newest) > tonumber(newest)) then
  redis.call('HSET', head, 'newest', chunk_newest)
end
remember(fingerprint, seconds)
return {'written', newest, interval, pace or '', pending_bytes, fingerprint}
