"""The hardware and versions that a measurement belongs to."""

import os
import platform
import re
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from nfvpyomo.version import __version__


def machine() -> dict[str, Any]:
    processor, memory = platform.processor() or platform.machine(), None
    with suppress(OSError):
        if named := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            processor = named[1]
    with suppress(AttributeError, ValueError):
        memory = round(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return {
        "processor": processor,
        "cores": cores,
        "memory_gb": memory,
        "system": platform.system(),
        "python": platform.python_version(),
        "nfvpyomo": __version__,
        "pyomo": metadata.version("pyomo"),
    }
