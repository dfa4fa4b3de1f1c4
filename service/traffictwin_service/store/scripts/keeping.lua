-- Stores what has happened to the kept samples. `first` is the place in ARGV of their origin ('' if none are kept),
-- which is followed by their number, whether they were rewritten, the checkpoint, and the new blocks. Returns
-- whether they were rewritten.
local function keep(head, kept, checkpoint, first)
  local origin, count, rewritten, new_checkpoint = unpack(ARGV, first, first + 3)
  if rewritten == '1' then redis.call('DEL', kept, checkpoint) end
  if origin == '' then
    redis.call('HDEL', head, 'origin', 'kept')
    return false
  end
  for i = first + 4, #ARGV do redis.call('RPUSH', kept, ARGV[i]) end
  if rewritten == '1' then redis.call('SET', checkpoint, new_checkpoint) end
  redis.call('HSET', head, 'origin', origin, 'kept', count)
  return rewritten == '1'
end
