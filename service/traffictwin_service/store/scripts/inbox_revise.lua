-- Begins a new edition of a shard's list, without these keys. KEYS: log, streams, about.
redis.call('HDEL', KEYS[2], '') -- a full Redis lets a script go on once it has deleted something
for i = 2, #ARGV do redis.call('HDEL', KEYS[2], ARGV[i]) end
redis.call('HSET', KEYS[3], 'edition', ARGV[1])
