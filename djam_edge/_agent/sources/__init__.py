"""Where a node's readings come from. docs/sources.md describes each kind.

Nothing here blocks its caller, and every failure of a sensor is a missing reading with a reason.
A kind's module is imported only by a board that uses it.
"""
