"""One thread for the numerical jobs of a few milliseconds that come by the thousand: summaries, figures and folds.

They are mostly Python. On threads of their own they would hand the interpreter's lock to each other at every call of
NumPy, which doubles their cost. Nor do they wait for a thread of the requests' pool, which fits can fill.
"""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar, TypeVarTuple

Result = TypeVar("Result")
Given = TypeVarTuple("Given")

_thread = ThreadPoolExecutor(1, "small-jobs")


async def run_small(job: Callable[[*Given], Result], *given: *Given) -> Result:
    return await asyncio.get_running_loop().run_in_executor(_thread, job, *given)
