//! How much memory the system would still give this process.

#[cfg(not(target_os = "linux"))]
pub(super) use self::common_memory as available_memory;
#[cfg(target_os = "linux")]
pub(super) use linux::{available_memory, common_memory};

#[cfg(not(target_os = "linux"))]
pub(super) fn common_memory() -> Option<f64> {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    // macOS counts as unavailable much that it would compress or give up.
    let unused = system.total_memory().saturating_sub(system.used_memory());
    Some(system.available_memory().max(unused) as f64).filter(|bytes| *bytes > 0.0)
}

#[cfg(target_os = "linux")]
mod linux {
    use std::path::Path;

    /// Gives the text of a file.
    type Read<'a> = &'a dyn Fn(&Path) -> Option<String>;

    const FILES: Read = &|path| std::fs::read_to_string(path).ok();

    /// The lesser of [`common_memory`] and the room left under `ulimit`.
    pub fn available_memory() -> Option<f64> {
        let of = |path: &str, label| number_after(FILES, Path::new(path), label);
        let under = |limit, used| {
            Some(
                of("/proc/self/limits", limit)?
                    - 1024.0 * of("/proc/self/status", used).unwrap_or(0.0),
            )
        };
        least([
            common_memory(),
            under("Max address space", "VmSize:"),
            under("Max data size", "VmData:"),
        ])
    }

    /// What other processes draw on too: the least of free memory and the room in every cgroup around this one.
    pub fn common_memory() -> Option<f64> {
        common(FILES)
    }

    fn common(read: Read) -> Option<f64> {
        let free = number_after(read, Path::new("/proc/meminfo"), "MemAvailable:");
        let groups = read(Path::new("/proc/self/cgroup")).unwrap_or_default();
        let rooms = groups.lines().map(|line| room_in_cgroups(read, line));
        least(rooms.chain([free.map(|kib| kib * 1024.0)]))
    }

    fn least(rooms: impl IntoIterator<Item = Option<f64>>) -> Option<f64> {
        rooms.into_iter().flatten().reduce(f64::min).map(|bytes| bytes.max(0.0))
    }

    /// That in the cgroup of a `line` of /proc/self/cgroup and in those above it. SLURM limits the
    /// job and not the task, and a container may show its own group as the root.
    fn room_in_cgroups(read: Read, line: &str) -> Option<f64> {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        // The page cache is given up on demand, so only anonymous memory counts as used.
        let (mount, limit, used) = match controllers {
            "" => ("/sys/fs/cgroup", "memory.max", "anon "),
            _ if controllers.split(',').any(|own| own == "memory") => {
                ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss ")
            }
            _ => return None,
        };
        let room = |group: &Path| {
            let folder = Path::new(mount).join(group);
            let limit = number_after(read, &folder.join(limit), "")?;
            Some(limit - number_after(read, &folder.join("memory.stat"), used).unwrap_or(0.0))
        };
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(room).reduce(f64::min)
    }

    fn number_after(read: Read, path: &Path, label: &str) -> Option<f64> {
        let text = read(path)?;
        let rest = text.lines().find_map(|line| line.strip_prefix(label))?;
        rest.split_whitespace().next()?.parse().ok()
    }

    #[test]
    fn the_tightest_cgroup_above_the_process_counts() {
        let among = |files: &[(&str, &str)]| {
            let all = [files, &[("/proc/meminfo", "MemAvailable: 1000 kB")]].concat();
            common(&|path| all.iter().find(|own| Path::new(own.0) == path).map(|own| own.1.into()))
        };
        let nested = [
            ("/proc/self/cgroup", "0::/slurm/job_7/task_0\n"),
            ("/sys/fs/cgroup/slurm/job_7/task_0/memory.max", "max\n"),
            ("/sys/fs/cgroup/slurm/job_7/memory.max", "5000\n"),
            ("/sys/fs/cgroup/slurm/job_7/memory.stat", "anon_thp 9\nanon 1500\nfile 3000\n"),
            ("/sys/fs/cgroup/memory.max", "9000\n"),
        ];
        let container_in_version_1 = [
            ("/proc/self/cgroup", "5:cpu,cpuacct:/a\n4:memory:/docker/b\n0::/\n"),
            ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "7000\n"),
            ("/sys/fs/cgroup/memory/memory.stat", "rss 1\ntotal_rss 1000\n"),
        ];
        assert_eq!(among(&nested), Some(3500.0));
        assert_eq!(among(&container_in_version_1), Some(6000.0));
        assert_eq!(among(&[]), Some(1_024_000.0));
    }
}
