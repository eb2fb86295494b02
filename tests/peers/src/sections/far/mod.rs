//! Whole commands on three nodes, from the far end of a [home link](crate::relay).
//!
//! Only the commands that are measured use the link. The collection is built, and the right
//! results are found, over loopback. All is done by processes, so any release can be measured.

mod device;
mod page;
mod pieces;

use std::fs;

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use crate::bench::Bench;
use crate::queries::{self, Expected};
use crate::relay::Cost;
use crate::report::{Amount, Column, Figure, Format, Table};
use crate::systems::client::Client;
use crate::systems::cluster::Cluster;
use device::Device;
use page::Page;

/// How many single messages are added. It is odd, so that one of them is the median.
const SINGLE_ADDS: usize = 9;

pub fn run(bench: &Bench) -> Result<()> {
    let queries = Queries {
        word: Expected::of_term(&bench.mail, queries::WORD),
        prefix: Expected::of_term(&bench.mail, queries::PREFIX),
        phrases: Expected::of_phrases(&bench.mail),
    };
    let cluster = Cluster::up(bench)?;
    measure(bench, &cluster, Format::Default, &queries)?;
    if bench.with_format_1 {
        measure(bench, &cluster, Format::One, &queries)?;
    }
    Ok(())
}

struct Queries {
    word: Expected,
    prefix: Expected,
    phrases: Vec<Expected>,
}

fn measure(bench: &Bench, cluster: &Cluster, format: Format, queries: &Queries) -> Result<()> {
    let (name, init): (_, &[&str]) = match format {
        Format::Default => ("far", &["init"]),
        Format::One => ("far-format-1", &["init", "--format", "1"]),
    };
    let dir = bench.scratch()?;
    let client = Client::remote(dir.path(), cluster, name)?;
    let far = Far { bench, cluster, client, format };
    let owner = far.new_device()?;
    owner.near(init)?;
    far.add_in_pieces(&owner)?;

    // Checking has a device of its own, so that it fills no cache that is measured.
    let checker = far.new_device()?;
    let page = |expected| Page::checked(&checker, &bench.mail, expected);
    let word = page(&queries.word)?;
    let prefix = page(&queries.prefix)?;
    let phrases = queries.phrases.iter().map(page).collect::<Result<Vec<_>>>()?;

    far.search_for_word(&word)?;
    for page in phrases.iter().chain([&prefix]) {
        // These queries share terms, so on one device each would find some of its data cached.
        far.record(&page.row(), page.list(&far.warm_device()?, &[])?);
    }
    // Proximity and `folder:` have no flag to ask about, but every release with threads has them.
    if format == Format::Default && bench.programs()?.has_search_flag("--threads")? {
        far.rank_and_narrow(&checker)?;
    }
    far.show(&checker, &word)?;
    if format == Format::Default && bench.programs()?.has_command("mirror")? {
        let phrase = phrases.iter().find(|page| page.query == queries::PHRASE);
        far.mirror([&word, phrase.context("the phrase was not searched for")?, &prefix])?;
    }
    far.sync(&owner)?;
    far.add_single_messages(&owner)?;
    if format == Format::Default && bench.programs()?.has_command("undelete")? {
        far.delete_and_rename(&owner)?;
    }
    Ok(())
}

/// One collection, and the columns that its figures go in.
struct Far<'a> {
    bench: &'a Bench,
    cluster: &'a Cluster,
    client: Client,
    format: Format,
}

impl Far<'_> {
    fn new_device(&self) -> Result<Device<'_>> {
        Device::new(self.bench, self.cluster, &self.client)
    }

    /// A device that has searched since the last update, though for none of what is measured.
    fn warm_device(&self) -> Result<Device<'_>> {
        let device = self.new_device()?;
        device.near(&page::arguments("meeting"))?;
        Ok(device)
    }

    fn record(&self, row: &str, cost: Cost) {
        let record = |figure, amount: Amount| {
            self.bench.report.record(Table::Far, row, Column::Far(self.format, figure), amount);
        };
        record(Figure::Time, cost.time.into());
        record(Figure::RoundTrips, Amount::Count(cost.round_trips));
        record(Figure::Down, Amount::Bytes(cost.bytes_down));
        record(Figure::Up, Amount::Bytes(cost.bytes_up));
    }

    fn add_in_pieces(&self, owner: &Device<'_>) -> Result<()> {
        for paths in pieces::paths(&self.bench.mail)?.iter().filter(|paths| !paths.is_empty()) {
            let paths = paths.iter().map(|path| path.as_os_str());
            owner.near(&["add".as_ref()].into_iter().chain(paths).collect::<Vec<_>>())?;
        }
        let status: Value = serde_json::from_str(&owner.near(&["status", "--json"])?)?;
        ensure!(status["documents"] == self.bench.mail.messages.len(), "some messages were lost");
        let indexes = status["indexes"].as_array().context("the status has no indexes")?;
        let note = format!("{} has {} indexes.", self.format.collection(), indexes.len());
        self.bench.report.note(Table::Far, note);
        Ok(())
    }

    fn search_for_word(&self, word: &Page) -> Result<()> {
        let (count, cost) = self.warm_device()?.far(&["search", "--count", &word.query])?;
        ensure!(count.trim().parse() == Ok(word.count), "from afar, the count is {count}");
        ensure!(cost.connections == 1, "a count made {} connections", cost.connections);
        self.record(&format!("Count `{}`", word.query), cost);
        self.list_warm_and_new(word)
    }

    fn list_warm_and_new(&self, page: &Page) -> Result<()> {
        self.record(&page.row(), page.list(&self.warm_device()?, &[])?);
        self.record(
            &format!("{}, with no state", page.row()),
            page.list(&self.new_device()?, &[])?,
        );
        Ok(())
    }

    /// Searches by relevance, proximity, thread, stem and folder. The plain index knows none of
    /// these, so the results need only be those that `checker` gets over loopback.
    fn rank_and_narrow(&self, checker: &Device<'_>) -> Result<()> {
        let best = Page::near(checker, queries::TWO_WORDS, page::BY_RELEVANCE)?;
        self.list_warm_and_new(&best)?;
        for page in [
            Page::near(checker, queries::PROXIMITY, &[])?,
            Page::near(checker, queries::WORD, &["--threads"])?,
            Page::near(checker, queries::INFLECTED, &["--stem", "english"])?,
            Page::near(checker, queries::FOLDER, &[])?,
        ] {
            let device = self.warm_device()?;
            self.record(&page.row(), page.list(&device, &[])?);
            // The first search of a kind may read a column or a dictionary, which the cache keeps.
            self.record(&format!("{}, again", page.row()), page.list(&device, &[])?);
        }
        Ok(())
    }

    /// Shows the first result of `page`, by the short id that its list gives.
    fn show(&self, checker: &Device<'_>, page: &Page) -> Result<()> {
        let device = self.warm_device()?;
        let list = device.near(&page::arguments(&page.query))?;
        let id = list.split_whitespace().next().context("there is no result to show")?;
        let right = checker.near(&["show", id])?;
        for row in ["Show a result", "Show it again"] {
            let (shown, cost) = device.far(&["show", id])?;
            ensure!(!shown.is_empty() && shown == right, "from afar, {id} has another text");
            self.record(row, cost);
        }
        Ok(())
    }

    fn mirror(&self, pages: [&Page; 3]) -> Result<()> {
        let device = self.new_device()?;
        self.record("Mirror, from nothing", device.far(&["mirror"])?.1);
        for page in pages {
            self.record(&format!("{}, with the mirror", page.row()), page.list(&device, &[])?);
        }
        for page in pages {
            let cost = page.list(&device, &["--offline"])?;
            ensure!(cost.connections == 0, "an offline search for {} connected", page.query);
            self.record(&format!("{}, offline", page.row()), cost);
        }
        Ok(())
    }

    fn sync(&self, owner: &Device<'_>) -> Result<()> {
        let mail = &self.bench.mail;
        let sync = ["sync".as_ref(), "--json".as_ref(), mail.dir.as_os_str()];
        for row in ["Sync with nothing changed", "Sync again"] {
            let (printed, cost) = owner.far(&sync)?;
            let changes: Value = serde_json::from_str(&printed)?;
            let is_idle = ["added", "renamed", "deleted"].iter().all(|key| changes[key] == 0);
            ensure!(is_idle, "the sync changed something: {changes}");
            self.record(row, cost);
        }
        Ok(())
    }

    /// Deletes the oldest message, which lies in a large index, and brings it back. Then it moves
    /// the folder of all the mail.
    fn delete_and_rename(&self, owner: &Device<'_>) -> Result<()> {
        let ids = owner.near(&["search", "--output", "ids", "*"])?;
        let id = ids.lines().last().context("there is no message to delete")?;
        let folder = self.bench.mail.dir.to_str().context("the mail's path is not UTF-8")?;
        let messages = self.bench.mail.messages.len();
        for (row, command, key, count) in [
            ("Delete one message", &["delete", id][..], "deleted", 1),
            ("Undelete it", &["undelete", id], "undeleted", 1),
            ("Rename the folder of all mail", &["rename", folder, "/moved"], "renamed", messages),
        ] {
            let (printed, cost) = owner.far(&[command, &["--json"]].concat())?;
            let changes: Value = serde_json::from_str(&printed)?;
            ensure!(changes[key] == count, "`{}` gave {changes}", command[0]);
            self.record(row, cost);
        }
        Ok(())
    }

    /// Adds new copies of messages from all over the mail, one at a time. Some cause a merge.
    fn add_single_messages(&self, owner: &Device<'_>) -> Result<()> {
        let messages = &self.bench.mail.messages;
        let dir = self.bench.scratch()?;
        let mut costs = Vec::new();
        for number in 0..SINGLE_ADDS {
            let original = &messages[number * messages.len() / SINGLE_ADDS];
            let header = format!("X-Copy: {number}\n");
            let file = dir.path().join(format!("{number}.eml"));
            fs::write(&file, [header.as_bytes(), original.bytes()].concat())?;

            let (printed, cost) =
                owner.far(&["add".as_ref(), "--json".as_ref(), file.as_os_str()])?;
            let changes: Value = serde_json::from_str(&printed)?;
            ensure!(changes["added"] == 1, "the message was not added: {changes}");
            costs.push(cost);
        }
        let row = |which| format!("Add one message: the {which} of {SINGLE_ADDS}");
        self.record(&row("median"), at_rank(&costs, SINGLE_ADDS / 2));
        self.record(&row("worst"), at_rank(&costs, SINGLE_ADDS - 1));
        Ok(())
    }
}

/// Each figure's value at `rank`, counted from the least. They may come from different commands.
fn at_rank(costs: &[Cost], rank: usize) -> Cost {
    fn pick<T: Ord + Copy>(costs: &[Cost], rank: usize, figure: fn(&Cost) -> T) -> T {
        let mut values: Vec<T> = costs.iter().map(figure).collect();
        values.sort_unstable();
        values[rank]
    }
    Cost {
        time: pick(costs, rank, |cost| cost.time),
        round_trips: pick(costs, rank, |cost| cost.round_trips),
        bytes_down: pick(costs, rank, |cost| cost.bytes_down),
        bytes_up: pick(costs, rank, |cost| cost.bytes_up),
        connections: pick(costs, rank, |cost| cost.connections),
    }
}
