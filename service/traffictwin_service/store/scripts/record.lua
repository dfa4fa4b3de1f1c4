-- Replaces a stream's figures if no one else has done so first. The old ones may stay as a row of its history, and
-- any further arguments are the rows that make room. An empty outlook or digest leaves the one that is there.
local head, history = KEYS[1], KEYS[2]
local seen_id, seen_measured, version, now, figures, kept, outlook, digested, digest = unpack(ARGV, 1, 9)

local id, measured = unpack(redis.call('HMGET', head, 'id', 'measured'))
if id ~= seen_id or (measured or '-1') ~= seen_measured then return end

redis.call('HSET', head, 'measured', version, 'measured_at', now, 'figures', figures)
if outlook ~= '' then redis.call('HSET', head, 'outlook', outlook) end
if digest ~= '' then redis.call('HSET', head, 'digested', digested, 'digest', digest) end
if not measured then redis.call('DEL', history) end
if kept ~= '' then redis.call('RPUSH', history, kept) end
for i = 10, #ARGV do redis.call('LREM', history, 1, ARGV[i]) end
