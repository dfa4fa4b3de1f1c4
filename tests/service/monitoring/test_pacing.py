import asyncio
from types import SimpleNamespace

import pytest

from traffictwin_service.monitoring import pacing


def test_work_is_held_to_its_share_after_a_burst_that_rest_earns_back(monkeypatch):
    clock = SimpleNamespace(now=0.0, computed=0.0, monotonic=lambda: clock.now, process_time=lambda: clock.computed)

    async def sleep(seconds):
        clock.now += seconds

    monkeypatch.setattr(pacing, "time", clock)
    monkeypatch.setattr(pacing, "asyncio", SimpleNamespace(sleep=sleep))
    budget = pacing.CpuBudget(share=0.2, burst=2)

    async def time_for(steps, seconds=0.1):
        began = clock.now
        for _ in range(steps):
            async with budget.spending():
                clock.now += seconds
                clock.computed += seconds
        return clock.now - began

    async def scenario():
        for _ in range(2):
            assert await time_for(25) == pytest.approx(2.5)
            assert await time_for(100) == pytest.approx(50)
            assert await time_for(1, seconds=60) == pytest.approx(60 + pacing.LONGEST_SLEEP)
            clock.now += 3600

    asyncio.run(scenario())


def test_lanes_take_turns_and_a_name_keeps_its_place():
    async def scenario():
        lanes = pacing.FairQueue()
        lanes.extend("long", "abcd")
        lanes.extend("long", "ea")
        lanes.extend("short", "xy")
        lanes.extend("given up", "z")
        lanes.clear("given up")
        assert [await lanes.take(3), await lanes.take(9)] == [list("axb"), list("ycde")]

    asyncio.run(scenario())
