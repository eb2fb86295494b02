//! An add or a sync does not open files that are unchanged, and gives the same results.

mod command;
mod reading;
mod record;

use std::collections::BTreeSet;
use std::fs;
use std::os::unix::fs::MetadataExt as _;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use sealdex::blocking::Collection;
use sealdex::{Changes, Key, Name, Options, Query, Sources, Store};
use sealdex_tests::{Sandbox, files_under, message, wait_until};

const NO_FILES: [&str; 0] = [];

/// Waits until `file` is old enough for its times to be trusted.
fn wait_until_settled(file: &Path) {
    let metadata = fs::metadata(file).unwrap();
    let changed = Duration::new(metadata.ctime() as u64, metadata.ctime_nsec() as u32);
    let tick = Duration::from_millis(if metadata.ctime_nsec() == 0 { 2100 } else { 100 });
    wait_until("a file has settled", || {
        SystemTime::now() > SystemTime::UNIX_EPOCH + changed + tick
    });
}

fn wait_until_all_settled(dir: &Path) {
    files_under(dir).iter().for_each(|file| wait_until_settled(file));
}

/// An mbox with one message for each of `subjects`.
fn mbox(subjects: &[&str]) -> String {
    let entry = |subject: &&str| format!("From a Wed May  1 00:00:00 2024\n{}\n", note(subject));
    subjects.iter().map(entry).collect()
}

fn note(subject: &str) -> String {
    message(0, subject, "text")
}

/// A collection that is open with a state directory, and the folder `mail`.
struct Device {
    home: Sandbox,
    key: Key,
    collection: Collection,
}

/// What one add or sync did.
#[derive(Debug, Default)]
struct Report {
    changes: Changes,
    /// Paths under `mail`.
    opened: Vec<String>,
    warnings: Vec<String>,
    skipped: Vec<String>,
    files_done: u64,
}

impl Report {
    /// The documents that were added, unchanged, renamed and deleted.
    fn counts(&self) -> [u64; 4] {
        let Changes { added, unchanged, renamed, deleted, .. } = self.changes;
        [added, unchanged, renamed, deleted]
    }
}

impl Device {
    /// A device with a message at each of `paths` under `mail`, whose subject is that path.
    fn with_mail(paths: &[&str]) -> Self {
        let home = Sandbox::new();
        let key = Key::generate();
        let options = Options::default().state_dir(home.path("state"));
        let store = Store::local(home.path("store"));
        let collection = Collection::create(&store, "mail", &key, options).unwrap();
        let device = Self { home, key, collection };
        for path in paths {
            device.write(path, note(path));
        }
        device
    }

    /// The same, after a sync of them all.
    fn synced(paths: &[&str]) -> Self {
        let device = Self::with_mail(paths);
        assert_eq!(device.sync().changes.added, paths.len() as u64);
        device
    }

    /// The same collection, opened again with the state directory `state`.
    fn open(&self, state: &str) -> Collection {
        let options = Options::default().state_dir(self.home.path(state)).accept_rollback(true);
        Collection::open(&Store::local(self.home.path("store")), "mail", &self.key, options)
            .unwrap()
    }

    fn path(&self, relative: &str) -> PathBuf {
        self.home.path("mail").join(relative)
    }

    fn write(&self, relative: &str, bytes: impl AsRef<[u8]>) {
        self.home.write(self.path(relative), bytes);
    }

    /// The folder or file `root` under `mail`, once all its files have settled.
    fn sources(&self, root: &str) -> Sources {
        wait_until_all_settled(&self.path(""));
        Sources::new([self.path(root)])
    }

    /// Passes `sources` to `run`, and notes what they tell.
    fn observe(&self, sources: Sources, run: impl FnOnce(Sources) -> Changes) -> Report {
        let report = Arc::new(Mutex::new(Report::default()));
        let [files, warnings, skips, progress] = [(); 4].map(|()| report.clone());
        let prefix = Name::from_path(self.path("")).as_bytes().len() + 1;
        let sources = sources
            .on_file(move |name| {
                files.lock().unwrap().opened.push(name.to_string()[prefix..].into())
            })
            .on_warning(move |name, why| {
                warnings.lock().unwrap().warnings.push(format!("{name}: {why}"))
            })
            .on_skip(move |skipped| skips.lock().unwrap().skipped.push(skipped.to_string()))
            .progress(move |done| progress.lock().unwrap().files_done = done);
        let changes = run(sources);
        Report { changes, ..std::mem::take(&mut report.lock().unwrap()) }
    }

    fn add_from(&self, sources: Sources) -> Report {
        self.observe(sources, |sources| self.collection.add_sources(sources).unwrap())
    }

    fn sync_from(&self, sources: Sources) -> Report {
        self.observe(sources, |sources| self.collection.sync_sources(sources, |_| true).unwrap())
    }

    fn sync(&self) -> Report {
        self.sync_from(self.sources(""))
    }

    /// Syncs, and asserts that a forecast which reads every file says the same.
    #[track_caller]
    fn sync_as_if_reread(&self) -> Report {
        let forecast = |sources| self.collection.forecast_sync_sources(sources).unwrap().changes;
        let reread = self.observe(self.sources("").reread(), forecast);
        let report = self.sync();
        assert_eq!(report.changes, reread.changes);
        assert_eq!(report.warnings, reread.warnings);
        assert_eq!(report.skipped, reread.skipped);
        assert_eq!(report.files_done, reread.files_done);
        report
    }

    /// The names of the one document that matches, as paths under `mail`.
    #[track_caller]
    fn names(&self, query: &str) -> Vec<String> {
        let hits = self.collection.search(&Query::parse(query).unwrap(), ..).unwrap();
        assert_eq!(hits.len(), 1);
        let prefix = Name::from_path(self.path("")).as_bytes().len() + 1;
        hits[0].names.iter().map(|name| name.to_string()[prefix..].to_owned()).collect()
    }

    fn delete_elsewhere(&self, query: &str) {
        let other = self.open("other-state");
        let ids = other.ids(&Query::parse(query).unwrap(), ..).unwrap();
        assert_eq!(other.delete(&ids).unwrap(), 1);
    }

    /// The names of the files in the record's folder.
    fn record_files(&self) -> BTreeSet<String> {
        let files = files_under(&self.home.path("state/files"));
        files.iter().map(|file| file.file_name().unwrap().display().to_string()).collect()
    }

    fn record(&self) -> PathBuf {
        let files = files_under(&self.home.path("state/files"));
        files.into_iter().find(|file| file.ends_with("record")).expect("there is a record")
    }

    fn record_bytes(&self) -> Vec<u8> {
        fs::read(self.record()).unwrap()
    }
}
