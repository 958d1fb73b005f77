//! What the operating system says about memory and this process.

/// The machine's memory, or its container's if that is less.
pub fn allowed_memory() -> usize {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    let machine = Some(system.total_memory()).filter(|bytes| *bytes > 0).unwrap_or(4 << 30);
    let groups = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    container_limit(&groups, "/sys/fs/cgroup".as_ref()).map_or(machine, |limit| limit.min(machine)) as usize
}

/// The tightest limit of the process's control groups and their parents. sysinfo sees only the root's.
fn container_limit(groups: &str, root: &std::path::Path) -> Option<u64> {
    let limits = groups.lines().flat_map(|line| match line.splitn(3, ':').collect::<Vec<_>>()[..] {
        // Above `memory.high` a process is not killed, but slowed to a crawl.
        [_, "", group] => vec![(root.to_owned(), group, "memory.max"), (root.to_owned(), group, "memory.high")],
        [_, "memory", group] => vec![(root.join("memory"), group, "memory.limit_in_bytes")],
        _ => Vec::new(),
    });
    let files = limits.flat_map(|(root, group, file)| {
        std::path::Path::new(group.trim_start_matches('/')).ancestors().map(move |group| root.join(group).join(file))
    });
    files.filter_map(|file| std::fs::read_to_string(file).ok()?.trim().parse().ok()).min()
}

pub fn status_field(name: &str) -> Option<String> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    status.lines().find_map(|line| Some(line.strip_prefix(name)?.split_whitespace().next()?.to_owned()))
}

fn status_bytes(name: &str) -> Option<u64> {
    status_field(name)?.parse::<u64>().ok().map(|kibibytes| kibibytes << 10)
}

/// The most memory that this process has held. Only Linux tells.
pub fn peak_bytes() -> Option<u64> {
    status_bytes("VmHWM:")
}

/// The memory that this process holds now, mapped files aside. Only Linux tells.
pub fn held_bytes() -> Option<u64> {
    status_bytes("RssAnon:")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_parent_group_limits_its_children() {
        let root = tempfile::tempdir().unwrap();
        std::fs::create_dir_all(root.path().join("pod/app")).unwrap();
        std::fs::write(root.path().join("pod/memory.max"), "1048576\n").unwrap();
        std::fs::write(root.path().join("pod/app/memory.max"), "max\n").unwrap();
        assert_eq!(container_limit("0::/pod/app\n", root.path()), Some(1 << 20));
        assert_eq!(container_limit("0::/\n", root.path()), None);
        std::fs::write(root.path().join("pod/app/memory.high"), "4096\n").unwrap();
        assert_eq!(container_limit("0::/pod/app\n", root.path()), Some(4096));
    }
}
