from traffictwin.formats.spelling.times import parse_start, parse_time

__all__ = ["parse_start", "parse_time"]
