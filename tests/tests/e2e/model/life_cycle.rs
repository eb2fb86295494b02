//! The steps that use the trash, forget, import and rename.

use std::collections::BTreeSet;

use rand::RngExt as _;
use sealdex::blocking::Collection;
use sealdex::{DocumentId, Hit, Name, Options, Query, Store};

use super::{FOLDERS, Named, World};

/// A copy of the collection, and what that held then.
pub struct Backup {
    collection: Collection,
    model: Named,
}

/// A change of one folder to another.
struct Move {
    old: Name,
    new: Name,
}

/// The notes of `hits`. Every name is `/FOLDER/NUMBER.COPY`.
pub fn named<'a>(hits: impl Iterator<Item = &'a Hit>) -> Named {
    let mut notes = Named::new();
    for hit in hits {
        assert_eq!(notes.insert(number_of(hit), hit.names.clone()), None, "{hit:?} is there twice");
    }
    notes
}

fn number_of(hit: &Hit) -> usize {
    hit.names[0].to_string().split(['/', '.']).nth(2).unwrap().parse().unwrap()
}

impl World {
    fn has_format_1(&self) -> bool {
        self.writers[0].status().unwrap().format == 1
    }

    fn listed_trash(&mut self) -> Named {
        named(self.writer().trash().unwrap().iter().map(|trashed| &trashed.hit))
    }

    /// The notes that can be brought back now, with the names that they would have.
    fn restorable(&mut self) -> Named {
        if self.has_format_1() { self.listed_trash() } else { self.trash.clone() }
    }

    fn ids_of(&self, numbers: &BTreeSet<usize>) -> Vec<DocumentId> {
        numbers.iter().map(|number| self.ids[number]).collect()
    }

    /// About this `share` of the notes that the collection has ever had.
    fn some_known(&mut self, share: f64) -> BTreeSet<usize> {
        self.ids.keys().copied().filter(|_| self.rng.random_bool(share)).collect()
    }

    /// Moves the live ones of `numbers` to the model's trash, and returns how many they are.
    pub(super) fn note_deleted(&mut self, numbers: &BTreeSet<usize>) -> u64 {
        let before = self.model.len();
        self.trash.extend(self.model.extract_if(.., |number, _| numbers.contains(number)));
        (before - self.model.len()) as u64
    }

    /// Makes those of `numbers` live in the model that `source` has and it lacks, and returns how
    /// many they are.
    fn note_restored(&mut self, numbers: &BTreeSet<usize>, source: &Named) -> u64 {
        let before = self.model.len();
        for (number, names) in source.iter().filter(|(number, _)| numbers.contains(number)) {
            self.model.entry(*number).or_insert_with(|| names.clone());
            self.trash.remove(number);
            self.forgotten.remove(number);
        }
        (self.model.len() - before) as u64
    }

    fn note_renamed(&mut self, Move { old, new }: &Move) {
        for names in self.model.values_mut().chain(self.trash.values_mut()) {
            for name in std::mem::take(names) {
                let moved = name.to_string().replace(&format!("{old}/"), &format!("{new}/")).into();
                if !names.contains(&moved) {
                    names.push(moved);
                }
            }
        }
    }

    pub(super) fn compact(&mut self) {
        self.writer().compact().unwrap();
        self.trash.clear();
    }

    pub(super) fn reindex(&mut self) {
        self.trash = self.restorable();
        self.writer().reindex().unwrap();
    }

    pub(super) fn forget(&mut self) {
        if self.has_format_1() {
            return;
        }
        let numbers = self.some_known(0.1);
        let changes = self.writer().forget(&self.ids_of(&numbers)).unwrap();
        assert_eq!(changes.deleted, self.note_deleted(&numbers));
        self.forgotten.extend(numbers);
    }

    pub(super) fn unforget(&mut self) {
        let options = Options::default().unforget(true);
        let writer = Collection::open(&self.store, &self.name, &self.key, options).unwrap();
        let drawn = self.draw(0);
        let changes = writer.add(self.documents(&drawn)).unwrap();
        self.forgotten.retain(|number| drawn.iter().all(|(drawn, _)| drawn != number));
        assert_eq!(changes.added, self.remember(drawn));
    }

    pub(super) fn undelete(&mut self) {
        let restorable = self.restorable();
        let numbers = self.some_known(0.5);
        let changes = self.writer().undelete(&self.ids_of(&numbers)).unwrap();
        assert_eq!(changes.added, self.note_restored(&numbers, &restorable));
    }

    pub(super) fn back_up(&mut self) {
        // Each has a store of its own, since the key of an earlier one may be lost.
        let version = self.writer().status().unwrap().version;
        let store = Store::local(self.backup_dir.join(version.to_string()));
        self.writer().copy_to(&store).unwrap();
        let collection =
            Collection::open(&store, &self.name, &self.key, Options::default()).unwrap();
        self.backup = Some(Backup { collection, model: self.model.clone() });
    }

    pub(super) fn import(&mut self) {
        let Some(mut backup) = self.backup.take() else { return self.back_up() };
        std::mem::swap(&mut self.model, &mut backup.model);
        let (text, matches) = self.query(2);
        std::mem::swap(&mut self.model, &mut backup.model);

        let query = Query::parse(&text).unwrap();
        let changes = self.writer().import(&backup.collection, &query).unwrap();
        let allowed = &matches - &self.forgotten;
        assert_eq!(changes.forgotten, (matches.len() - allowed.len()) as u64, "{text}");
        assert_eq!(changes.added, self.note_restored(&allowed, &backup.model), "{text}");
        self.backup = Some(backup);
    }

    fn draw_move(&mut self) -> Move {
        let mut folder = || Name::from(format!("/{}", self.rng.random_range(0..FOLDERS)));
        Move { old: folder(), new: folder() }
    }

    pub(super) fn rename(&mut self) {
        let change = self.draw_move();
        let changes = self.writer().rename(&change.old, &change.new).unwrap();
        let before = self.model.clone();
        self.note_renamed(&change);
        let renamed = self.model.iter().filter(|(number, names)| before[number] != **names);
        assert_eq!(changes.renamed, renamed.count() as u64);
    }

    /// An undelete, a forget, an import and a rename at once. They are chosen so that every order
    /// of them has the same result, though the rename touches the notes of the first two.
    pub(super) fn race_through_the_life_cycle(&mut self) {
        let Some(backup) = self.backup.take() else { return self.back_up() };
        let change = self.draw_move();
        // Format 1 cannot forget, and the merges of the others would empty its trash.
        let has_format_1 = self.has_format_1();
        let undeleted = self.some_known(if has_format_1 { 0.0 } else { 0.4 });
        let doomed = &self.some_known(0.1) - &undeleted;
        let is_free = |(number, names): &(&usize, &Vec<Name>)| {
            let is_taken =
                [&undeleted, &doomed, &self.forgotten].iter().any(|it| it.contains(number));
            let would_move = names.iter().any(|name| name.is_under(&change.old));
            !is_taken && !would_move && !self.model.contains_key(number)
        };
        let imported: BTreeSet<_> =
            backup.model.iter().filter(is_free).map(|(number, _)| *number).take(20).collect();
        let words: String = imported.iter().map(|number| format!(" or n{number}")).collect();
        let query = Query::parse(&format!("nothing{words}")).unwrap();

        let [first, second, third] = &self.writers[..] else { panic!("there are three writers") };
        std::thread::scope(|threads| {
            threads.spawn(|| first.undelete(&self.ids_of(&undeleted)).unwrap());
            threads.spawn(|| second.import(&backup.collection, &query).unwrap());
            threads.spawn(|| third.rename(&change.old, &change.new).unwrap());
            let ids = self.ids_of(&doomed);
            if has_format_1 { first.discard(&ids) } else { first.forget(&ids) }.unwrap();
        });

        self.note_restored(&undeleted, &self.trash.clone());
        self.note_restored(&imported, &backup.model);
        self.note_deleted(&doomed);
        self.forgotten.extend(doomed.iter().filter(|_| !has_format_1));
        self.note_renamed(&change);
        self.backup = Some(backup);
    }

    /// Checks every note's names and id, whether it is live or in the trash.
    pub(super) fn verify_ids_and_trash(&mut self) {
        let reader = self.writer();
        let live = reader.search(&Query::all(), ..).unwrap();
        assert_eq!(named(live.iter()), self.model);
        let trashed = reader.trash().unwrap();
        for hit in live.iter().chain(trashed.iter().map(|trashed| &trashed.hit)) {
            assert_eq!(*self.ids.entry(number_of(hit)).or_insert(hit.id), hit.id);
        }

        let listed = self.listed_trash();
        let status = reader.status().unwrap();
        if status.format == 1 {
            assert!(listed.keys().all(|number| self.trash.contains_key(number)), "{listed:?}");
        } else {
            assert_eq!(listed, self.trash);
            assert_eq!(status.trashed, self.trash.len() as u64);
        }
        assert_eq!(status.forgotten, self.forgotten.len() as u64);
    }
}
