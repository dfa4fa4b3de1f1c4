-- Notes that a stream had this version at this time, unless it has been deleted or replaced. KEYS: head.
local seen_id, seen_version, time = unpack(ARGV)

if id == seen_id then redis.call('HSET', head, 'quiet', seen_version .. '|' .. time) end
