"""Installs one conda-forge package into the user's cache folder, unless it is there, and prints its bin folder.

Usage: python3 install.py mongodb 7.0.34

It needs only Python 3.8 and pip, through which it fetches the conda project's own installer.
"""

import asyncio
import fcntl
import os
import shutil
import subprocess
import sys
from pathlib import Path

# Later versions need Python 3.10, and macOS still ships 3.9.
INSTALLER = "py-rattler==0.25.0"
INSTALLER_SHA256 = [
    "473cc070b0e66d6940c43859657ce244636671b1980fa8fe15224139d4f6a8b9",  # macosx_10_12_x86_64
    "38c3d3c235c530589fdfbe114a5d00637591cfc42843329a3373976b6f358ccc",  # macosx_10_12_x86_64
    "b642304155f492c7dd3eb772df5e8e97942bff445ab8e343dc7a173e3efbfcf1",  # manylinux_2_17_x86_64
    "4520a66fa8d27d07e544275f76a3eef04e58ba83c37e505f6c2a5511837480ff",  # manylinux_2_28_aarch64
]


def cache_folder() -> Path:
    usual = Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")
    return Path(os.environ.get("XDG_CACHE_HOME") or usual) / "orgs"


async def install(spec: str, prefix: Path, work: Path) -> None:
    work.mkdir()
    requirements = work / "requirements.txt"
    requirements.write_text(" ".join([INSTALLER, *(f"--hash=sha256:{digest}" for digest in INSTALLER_SHA256)]))
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-user", "--only-binary=:all:"]
    pip += ["--target", str(work / "installer"), "--requirement", str(requirements)]
    done = subprocess.run(pip, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        sys.exit(f"pip could not install {INSTALLER}: {done.stderr.strip()}")
    sys.path.insert(0, str(work / "installer"))
    import rattler  # type: ignore[import-not-found]

    gateway = rattler.Gateway(cache_dir=work / "index")
    records = await rattler.solve(["conda-forge"], [spec], gateway=gateway, virtual_packages=rattler.VirtualPackage.detect())
    await rattler.install(records, prefix, cache_dir=work / "packages", show_progress=False)


def main(package: str, version: str) -> None:
    cache = cache_folder()
    cache.mkdir(parents=True, exist_ok=True)
    prefix, work = cache / f"{package}-{version}", cache / "installing"
    # It is written last, so half an installation is never used.
    complete = prefix / "complete"
    if not complete.exists():
        with open(cache / "lock", "w", encoding="utf-8") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not complete.exists():
                print(f"Installing {package} {version} from conda-forge into {prefix} (once)...", file=sys.stderr)
                for folder in (prefix, work):
                    shutil.rmtree(folder, ignore_errors=True)
                try:
                    asyncio.run(install(f"{package}=={version}", prefix, work))
                except Exception as error:
                    sys.exit(f"conda-forge did not give {package} {version}: {error}")
                finally:
                    shutil.rmtree(work, ignore_errors=True)
                complete.touch()
    print(prefix / "bin", flush=True)
    # The installer's threads can crash an interpreter that is shutting down.
    os._exit(0)


main(*sys.argv[1:])
