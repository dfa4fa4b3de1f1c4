-- Notes which versions of its members a sum is up to date with, unless it has been deleted or replaced. KEYS: head.
local seen_id, note, last_seen = unpack(ARGV)

if id ~= seen_id then return end
redis.call('HSET', head, 'followed', note)
if last_seen ~= '' then redis.call('HSET', head, 'last_seen', last_seen) end
