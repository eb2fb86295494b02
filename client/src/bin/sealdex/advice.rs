//! The hints that follow an error, unless the command that failed has a better one.

use sealdex::ErrorKind;

use crate::cause::Cause;

/// What to do about an error whose cause is known.
pub fn for_cause(cause: Cause) -> &'static str {
    match cause {
        Cause::ProcessFileLimit => {
            "raise the limit on open files, as with `ulimit -n 1024`, then try again"
        }
        Cause::SystemFileLimit => {
            "the system has too many files open; end some programs, then try again"
        }
        Cause::OutOfMemory => "free some memory, or raise its limit (`ulimit -v`), then try again",
        Cause::FileSizeLimit => {
            "raise the limit on a file's size (`ulimit -f`), or use another file system"
        }
        Cause::ReadOnlyDisk => {
            "that disk is read-only, perhaps after an error; mount it for writing, or use another"
        }
        Cause::NoFileLocks => "that file system gives no locks; turn them on, or use another",
        Cause::StaleNetworkDisk => {
            "that network disk was changed or lost; mount it again, then try again"
        }
        Cause::FailingDisk => {
            "the disk reported a failure; see the system's log, check the disk and its \
             connection, and keep a copy of what is on it"
        }
        Cause::TemporaryFile => {
            "set TMPDIR to a folder that you can write to, on a sound disk with room"
        }
        Cause::NotThePath => "correct the cause that is named above, then try again",
        Cause::CoordinatorUnreachable => {
            "check the address in --store and see `sealdex cluster status`, then try again; \
             `sealdex cluster up --dir DIR` restarts a cluster on this machine"
        }
        Cause::OtherProtocolVersion => {
            "install one release of Sealdex on the client and on the servers"
        }
        Cause::MalformedReply => {
            "check that --store names a coordinator, and that it runs this release"
        }
        Cause::PrefixTooShort => "ask for less at once, with a longer prefix",
        Cause::Quota => {
            "nothing changed; free room with `sealdex delete` and then `sealdex compact`, or with \
             `sealdex drop`, or ask the cluster's admin for a larger quota"
        }
        Cause::NotUpgraded => {
            "nothing changed; upgrade the nodes and then the coordinators, and try again"
        }
    }
}

/// What to do about an error of which only the kind is known.
pub fn for_kind(kind: ErrorKind) -> &'static str {
    match kind {
        ErrorKind::NoCollection => {
            "run `sealdex init` to make it, or check --store and --collection; `sealdex copy \
             --store BACKUP --to STORE` restores one that is lost"
        }
        ErrorKind::Exists => "use the one that exists, or choose another name or store",
        ErrorKind::NoDocument => {
            "`sealdex search --output ids QUERY` lists ids, and `sealdex trash` what is deleted"
        }
        ErrorKind::NoKey => {
            "run `sealdex init` to start a collection, or copy an existing one's key there, or \
             name it with --key-file"
        }
        ErrorKind::WrongKey => {
            "name this collection's key with --key-file; after `sealdex key rotate`, every device \
             needs the new file"
        }
        ErrorKind::Password => {
            "give the password at a terminal, or with --password-file or --password-command"
        }
        ErrorKind::Rollback => {
            "if you restored a backup on purpose, run this once with --accept-rollback; if not, \
             the store has lost or is hiding updates"
        }
        ErrorKind::Damaged => {
            "run `sealdex check`; to restore, use `sealdex copy` from a backup to a new store"
        }
        ErrorKind::Unavailable => {
            "try again; if it keeps failing on a cluster, `sealdex cluster status` shows which \
             nodes are down"
        }
        ErrorKind::Busy => "nothing changed; try again in a moment",
        ErrorKind::OutcomeUnknown => {
            "run the same command again when the store is back; it takes effect only once"
        }
        ErrorKind::Conflict => "nothing changed; run the command again",
        ErrorKind::Denied => {
            "check --credentials; an admin issues them with `sealdex cluster grant`"
        }
        ErrorKind::Declined => "nothing changed; give --yes to go ahead",
        ErrorKind::Full => "free some room on that disk, then run the command again",
        ErrorKind::Invalid => "correct it and try again; --help has examples",
        ErrorKind::Limit => "nothing changed; stay within that limit, or use another collection",
        ErrorKind::Unsupported => "install the release of Sealdex that made it",
        _ => "check the path and its permissions, then try again",
    }
}
