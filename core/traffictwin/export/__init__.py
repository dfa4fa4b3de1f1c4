"""Traces to bytes. Every writer works block by block, so that any length takes constant memory."""
