-- Adds names to the index while it has room, and returns those that found none. KEYS: the index.
local room, refused = tonumber(ARGV[1]) - redis.call('ZCARD', KEYS[1]), {}

for i = 2, #ARGV do
  if room > 0 then
    room = room - redis.call('ZADD', KEYS[1], 0, ARGV[i])
  elseif not redis.call('ZSCORE', KEYS[1], ARGV[i]) then
    table.insert(refused, ARGV[i])
  end
end
return refused
