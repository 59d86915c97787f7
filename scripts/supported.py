"""Prints what identifies this interpreter, or why the pins have no wheels for it, and fails.

Any Python 3 must be able to run this.
"""

import platform
import sys
import sysconfig

VERSIONS = [(3, 11), (3, 12), (3, 13), (3, 14)]
PLATFORMS = [("Linux", "x86_64"), ("Linux", "aarch64"), ("Darwin", "arm64")]
OLDEST_GLIBC = (2, 28)
OLDEST_MACOS = 14


def obstacle():
    system, machine = platform.system(), platform.machine()
    if sys.version_info[:2] not in VERSIONS:
        return "is version " + platform.python_version()
    if platform.python_implementation() != "CPython" or sysconfig.get_config_var("Py_GIL_DISABLED"):
        return "is not the standard build of CPython"
    if (system, machine) not in PLATFORMS or sys.maxsize < 2**32:
        return "is for " + system + " on " + machine + ", for which torch has no wheel"
    library, version = platform.libc_ver()
    if system == "Linux" and library != "glibc":
        return "is not built on glibc, and torch has no wheel for musl"
    if system == "Linux" and tuple(map(int, version.split(".")[:2])) < OLDEST_GLIBC:
        return "runs on glibc " + version + ", and torch needs 2.28"
    if system == "Darwin" and int(platform.mac_ver()[0].split(".")[0]) < OLDEST_MACOS:
        return "runs on macOS " + platform.mac_ver()[0] + ", and torch needs 14"
    return None


if __name__ == "__main__":
    print(obstacle() or sys.base_prefix + " " + str(sys.version_info[:2]))
    sys.exit(bool(obstacle()))
