-- Notes that a stream did not open, unless its state has been replaced since.
if id == ARGV[1] and revision == ARGV[2] then redis.call('HSET', head, 'damaged', 1) end
