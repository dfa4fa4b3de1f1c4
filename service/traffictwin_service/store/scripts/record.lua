-- Replaces a stream's figures if no one else has done so first. The old ones may stay as a row of its history.
local head, history = KEYS[1], KEYS[2]
local seen_id, seen_measured, version, now, figures, kept, dropped, outlook = unpack(ARGV)

local id, measured = unpack(redis.call('HMGET', head, 'id', 'measured'))
if id ~= seen_id or (measured or '-1') ~= seen_measured then return end

redis.call('HSET', head, 'measured', version, 'measured_at', now, 'figures', figures)
if outlook ~= '' then redis.call('HSET', head, 'outlook', outlook) end
if not measured then redis.call('DEL', history) end
if kept ~= '' then redis.call('RPUSH', history, kept) end
if dropped ~= '' then redis.call('LREM', history, 1, dropped) end
