-- Lists streams as those of a shard, each as its key and its name, unless one has been struck off since the caller
-- saw this edition of the list. Returns the edition. KEYS: log, streams, about.
local streams, about = KEYS[2], KEYS[3]
local seen_edition, first_edition = ARGV[1], ARGV[2]

redis.call('HSETNX', about, 'edition', first_edition)
local edition = redis.call('HGET', about, 'edition')
if edition == seen_edition then
  for i = 3, #ARGV, 2 do redis.call('HSET', streams, ARGV[i], ARGV[i + 1]) end
end
return edition
