-- Holds a stream's state for so many milliseconds, or with 0 lets it go. Returns whether this holder has it.
local holder, length = unpack(ARGV)

if id and held_by_another(holder) then return 0 end
if id then redis.call('HSET', head, 'held_by', holder, 'held_until', string.format('%d', milliseconds() + length)) end
return 1
