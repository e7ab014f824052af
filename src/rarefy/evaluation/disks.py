"""Which kind of disk a file lies on. SQLite's write-ahead log needs memory that all its users share."""

from pathlib import Path
from typing import NamedTuple

# Any other kind is taken for a network's, which costs only a little speed.
_LOCAL = "apfs btrfs exfat ext2 ext3 ext4 f2fs fat32 hfs ntfs overlay ramfs refs tmpfs ufs vfat xfs zfs"
_LOCKS_STAY_HERE = {"nolock", "nolocks", "locallocks", "local_lock=all", "local_lock=posix", "nobrl"}
_LOCKS_STAY_HERE |= {"localflock", "noflock", "fuse.sshfs"}


class Disk(NamedTuple):
    """`shares_locks` is false where a lock that one machine takes is known not to hold on another."""

    is_local: bool
    shares_locks: bool = True


def disk_of(path: Path) -> Disk:
    import psutil

    place = path.resolve()
    mounts = [each for each in psutil.disk_partitions(all=True) if place.is_relative_to(each.mountpoint)]
    if not mounts:  # as for \\server\share
        return Disk(False)
    mount = max(reversed(mounts), key=lambda each: len(each.mountpoint))
    words = {mount.fstype.lower(), *mount.opts.split(",")}
    is_local = mount.fstype.lower() in _LOCAL.split() and "remote" not in words
    return Disk(is_local, words.isdisjoint(_LOCKS_STAY_HERE))
