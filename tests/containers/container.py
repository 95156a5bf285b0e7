"""One service as a process with a root folder, a user and capabilities of its own.

This host's programs and this checkout stand in for the image, read-only.
"""

import functools
import os
import shlex
import subprocess
import sys
from pathlib import Path

from relayemu.system.native.cache import cache_folder
from tests.containers.services import ROOT, Mount, dockerfile
from tests.support.peers import need_program

_PROGRAMS = {
    "relayemu": f'exec {sys.executable} -m relayemu "$@"',
    "relayemu-health": f'exec {sys.executable} -S /opt/relayemu/health.py "$@"',
    "nc": 'exec bash -c "exec 3<>/dev/tcp/$2/$3"',  # as `nc -z`, which Mosquitto's image has
}
_OF_THE_HOST = ("/usr", "/bin", "/sbin", "/lib", "/lib64", "/etc", sys.base_prefix, sys.prefix)


@functools.cache
def compile_everything():
    """As the image's build does, since no container can write to the cache."""
    done = subprocess.run([sys.executable, ROOT / "docker/warm.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


class Container:
    def __init__(self, service, namespace, folder, volumes, hosts):
        """`volumes` is a folder that outlives it, and `hosts` its table of names."""
        self.service, self.namespace, self.process = service, namespace, None
        self._folder, self._root, self._volumes, self._hosts = folder, folder / "root", volumes, hosts
        self._image = dockerfile()
        self._variables = self._image["ENV"] | {
            "PATH": "/opt/relayemu/bin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin",
            "PYTHONPATH": "/opt/relayemu/lib",
            "OPENBLAS_NUM_THREADS": "1",
            **service.environment,
        }
        del self._variables["NUMBA_CPU_NAME"]  # the cache is this host's

    @property
    def log(self):
        return (self._folder / "log").read_text() if self.process else ""

    def start(self):
        programs = self._root / "opt/relayemu/bin"
        programs.mkdir(parents=True)
        for name, text in _PROGRAMS.items():
            (programs / name).write_text(f"#!/bin/sh\n{text}\n")
            (programs / name).chmod(0o755)
        (self._folder / "nsswitch.conf").write_text("passwd: files\ngroup: files\nhosts: files\n")
        shared = {path: path for path in _OF_THE_HOST if os.path.exists(path)} | {
            "/opt/relayemu/lib/relayemu": ROOT / "relayemu",
            "/opt/relayemu/health.py": ROOT / "docker/health.py",
            self._variables["RELAYEMU_CACHE"]: cache_folder(),
            "/etc/hosts": self._hosts,
            "/etc/nsswitch.conf": self._folder / "nsswitch.conf",
        }
        mounts = [*self.service.mounts, *(Mount(to, "bind", source, True) for to, source in shared.items())]
        root = self._root
        steps = [["mount", "--bind", root, root], ["mkdir", "-p", f"{root}{self.service.folder}"]]
        for path in ("/dev", "/proc", "/sys"):
            steps += [["mkdir", f"{root}{path}"], ["mount", "--rbind", path, f"{root}{path}"]]
        steps += [step for number, each in enumerate(mounts) for step in self._mounting(number, each)]
        steps += [["mount", "-o", "remount,bind,ro", root], ["exec", "chroot", root]]
        script = " && ".join(shlex.join(map(str, step)) for step in steps) + ' "$@"'
        command = [*self.namespace.prefix, need_program("unshare"), "--mount", "sh", "-c", script, "sh"]
        with (self._folder / "log").open("w") as log:
            self.process = subprocess.Popen(
                command + self._as_its_user(self.service.command),
                env=self._variables,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                umask=0o022,
                start_new_session=True,
            )

    def execute(self, command):
        """As `docker exec`."""
        enter = [need_program("nsenter"), "-t", str(self.process.pid), "--mount", "--net", "--root"]
        return subprocess.run(enter + self._as_its_user(command), env=self._variables, capture_output=True)

    def _as_its_user(self, command):
        """As under the engines, added capabilities reach root alone."""
        service = self.service
        bounds = ",".join(["-all", *(f"+{name.lower()}" for name in service.capabilities)])
        ids = [f"--reuid={service.user}", f"--regid={service.group}"]
        ids.append(f"--groups={service.volume_group or service.group}")
        rights = [f"--bounding-set={bounds}", "--inh-caps=-all", "--no-new-privs"]
        return [need_program("setpriv"), *ids, *rights, "env", "-C", service.folder, *command]

    def _mounting(self, number, mount):
        target = Path(f"{self._root}{mount.target}")
        if mount.kind == "tmpfs":
            return [["mkdir", "-p", target], ["mount", "-t", "tmpfs", "-o", "mode=1777", "tmpfs", target]]
        if mount.kind == "volume":
            source = self._volume(mount.source)
        elif mount.kind == "files":
            source = _projected(self._folder / f"files-{number}", *mount.source)
        else:
            source = Path(mount.source)
        making = [["mkdir", "-p", target]] if source.is_dir() else [["mkdir", "-p", target.parent]]
        if not (source.is_dir() or mount.target.startswith("/etc/")):
            making.append(["touch", target])
        return [*making, ["mount", "-o", "bind,ro" if mount.read_only else "bind", source, target]]

    def _volume(self, name):
        """Docker gives a new one the owner and mode of the image's folder; Kubernetes gives it to fsGroup."""
        folder, group = self._volumes / name, self.service.volume_group
        if group is not None:
            folder.mkdir(exist_ok=True)
            subprocess.run(["chgrp", "-R", str(group), folder], check=True)
            subprocess.run(["chmod", "-R", "g+rwX", folder], check=True)
        elif not folder.exists():
            *install, made = self._image["RUN"].split()
            assert made == self._image["VOLUME"]
            subprocess.run([*install, folder], check=True)
        return folder


def _projected(folder, files, part):
    """As the kubelet lays them out: each name at the top is a link into a hidden folder."""
    for name, content in files.items():
        (path := folder / "..data" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    for top in {Path(name).parts[0] for name in files}:
        (folder / top).symlink_to(Path("..data", top))
    return (folder / part).resolve()
