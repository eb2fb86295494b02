//! Telling that a file is as it was when it was last read, without opening it.
//!
//! What a file gives follows from its bytes, its name, its [`FileState`] and the
//! [rules](rules_of) by which it is read. The `sealdex` crate remembers those, since that takes a
//! key. This crate only describes files to it, and asks it before it opens one.

use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;
use std::time::{Duration, SystemTime};

use sealdex_extract::reading::ChatKeys;
use sealdex_extract::{Document, Name, Skipped};

use crate::settings::Settings;

/// Raise this when any file would give other documents, names or warnings than before.
const READING_RULES_VERSION: u32 = 2;

const NANOSECONDS: i64 = 1_000_000_000;
/// The longest step of a file system's clock that keeps fractions of a second, with room to spare.
const FINE_TICK: Duration = Duration::from_millis(50);
/// The same for a clock that keeps none. FAT counts in steps of two seconds.
const COARSE_TICK: Duration = Duration::from_millis(2050);

/// What can be seen of a regular file without opening it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FileState {
    /// Its length in bytes.
    pub size: u64,
    /// Its mtime, in nanoseconds since 1970.
    pub modified: i64,
    /// Its ctime, likewise. A program can put the mtime back after a write, but not this.
    pub changed: i64,
    /// Its inode. The device is left out, since its number may change with each mount.
    pub inode: u64,
    /// Whether it lies in the `cur` or `new` of a Maildir, where the same bytes are read otherwise.
    pub is_in_maildir: bool,
}

impl FileState {
    /// Gives `None` for anything but a regular file, and for times that are centuries away.
    pub(crate) fn of(metadata: &Metadata, is_in_maildir: bool) -> Option<FileState> {
        if !metadata.is_file() {
            return None;
        }
        Some(FileState {
            size: metadata.len(),
            modified: in_nanoseconds(metadata.mtime(), metadata.mtime_nsec())?,
            changed: in_nanoseconds(metadata.ctime(), metadata.ctime_nsec())?,
            inode: metadata.ino(),
            is_in_maildir,
        })
    }

    /// Whether any write after `now` is sure to give the file another state.
    ///
    /// A file system's clock moves in ticks, so a second write within the tick of the first leaves
    /// the times as they were. Git calls such a file *racily clean*.
    pub(crate) fn is_settled(&self, now: SystemTime) -> bool {
        let Ok(now) = now.duration_since(SystemTime::UNIX_EPOCH) else { return false };
        let age = |time: i64| now.as_nanos() as i128 - i128::from(time);
        // A ctime in the future shows a clock that is ahead of ours, so its age is unknown.
        let is_ctime_past = age(self.changed) > tick_of(self.changed);
        // An mtime may have been set to any date, and only one near the present can be repeated.
        let is_mtime_distant = age(self.modified).abs() > tick_of(self.modified);
        is_ctime_past && is_mtime_distant
    }
}

fn in_nanoseconds(seconds: i64, fraction: i64) -> Option<i64> {
    seconds.checked_mul(NANOSECONDS)?.checked_add(fraction)
}

/// The tick, in nanoseconds, of the coarsest clock that could have given `time`.
fn tick_of(time: i64) -> i128 {
    let tick = if time % NANOSECONDS == 0 { COARSE_TICK } else { FINE_TICK };
    tick.as_nanos() as i128
}

/// What reading a file does besides giving documents. It is done again for an unchanged file.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SideEffects {
    /// What the user is told about the file.
    pub warnings: Vec<String>,
    /// Whether mail may move into the file, so that the walk looks at it again at the end.
    pub receives_mail: bool,
    /// What a sync keeps of the file, though it was not given.
    pub spares: Spares,
}

/// A PST or an archive can be stored in two ways: whole, or as its messages. A sync that reads it one
/// way must not delete what was stored the other way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Spares {
    /// It is any other file.
    #[default]
    Nothing,
    /// It gave messages. The first release stored it whole, with whatever else it holds.
    WholeFile,
    /// It was given whole, because nothing could tell whether it holds mail.
    Messages,
}

/// Is asked about a file before it is opened. It answers only if it knows what the file would give.
pub type Recall<'a> = dyn FnMut(&Name, &FileState) -> Option<SideEffects> + 'a;

/// One step through some sources, for a caller who remembers files.
pub enum SourceEvent {
    /// A file was opened. The inputs up to the next [`Closed`](Self::Closed) are its own.
    Opened {
        /// Its name, unless it is standard input.
        name: Option<Name>,
        /// Its state, if that is sure to change when the file does.
        state: Option<FileState>,
    },
    /// What the iterator would give.
    Input(Result<Document, Skipped>),
    /// The open file was read to its end. This does not come for a file that had moved away.
    Closed(SideEffects),
    /// The caller recalled a file, which was therefore not opened.
    Recalled,
}

/// A text that differs whenever two runs could read one file differently. It is only compared.
pub(crate) fn rules_of(settings: &Settings) -> String {
    // Every field is named, so that a new setting cannot be forgotten here.
    let Settings { keys: ChatKeys { text, sender, time }, charset, date_order, extractors } =
        settings;
    let has_extractors = extractors.is_some();
    let charset = charset.map(|charset| charset.name());
    // A new release may also read a file differently because a dependency does.
    let release = env!("CARGO_PKG_VERSION");
    format!(
        "{READING_RULES_VERSION} {release} {charset:?} {date_order:?} {text:?} {sender:?} {time:?} \
         {has_extractors}"
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: i64 = NANOSECONDS;
    const MILLISECOND: i64 = SECOND / 1000;
    /// A whole second in 2024.
    const WHOLE: i64 = 1_714_521_600 * SECOND;
    const FINE: i64 = WHOLE + 123_456_789;

    fn is_settled(modified: i64, changed: i64, now: i64) -> bool {
        let state = FileState { size: 1, modified, changed, inode: 1, is_in_maildir: false };
        state.is_settled(SystemTime::UNIX_EPOCH + Duration::from_nanos(now as u64))
    }

    #[test]
    fn fine_times_settle_within_a_tenth_of_a_second() {
        assert!(!is_settled(FINE, FINE, FINE + 10 * MILLISECOND));
        assert!(is_settled(FINE, FINE, FINE + 100 * MILLISECOND));
    }

    #[test]
    fn whole_seconds_settle_only_after_two_of_them() {
        assert!(!is_settled(WHOLE, WHOLE, WHOLE + 2 * SECOND));
        assert!(is_settled(WHOLE, WHOLE, WHOLE + 3 * SECOND));
        // Some drivers of FAT give the time of creation as the ctime.
        assert!(!is_settled(WHOLE, FINE - 60 * SECOND, WHOLE + 2 * SECOND));
    }

    #[test]
    fn a_file_with_an_mtime_that_was_set_settles_by_its_ctime() {
        for modified in [-SECOND, WHOLE - 60 * SECOND, WHOLE + 60 * SECOND, i64::MIN, i64::MAX] {
            assert!(!is_settled(modified, FINE, FINE + 10 * MILLISECOND));
            assert!(is_settled(modified, FINE, FINE + 100 * MILLISECOND));
        }
    }

    #[test]
    fn a_ctime_in_the_future_is_not_settled() {
        assert!(!is_settled(FINE, FINE, FINE - 60 * SECOND));
    }

    #[test]
    fn the_rules_start_with_their_version_and_the_release() {
        let start = format!("{READING_RULES_VERSION} {} ", env!("CARGO_PKG_VERSION"));
        assert!(rules_of(&Settings::default()).starts_with(&start));
    }
}
