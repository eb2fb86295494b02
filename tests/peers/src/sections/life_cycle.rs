//! Importing, exporting, renaming, deleting and bringing back all the mail, on local stores.

use std::ffi::OsStr;
use std::path::Path;
use std::process::Command;

use anyhow::{Result, ensure};

use crate::bench::Bench;
use crate::programs::{Usage, output, watch};
use crate::report::{Amount, Column, Table};
use crate::systems::client::{self, Client};
use crate::systems::wait;
use crate::timing::Times;

pub fn run(bench: &Bench) -> Result<()> {
    if !bench.programs()?.has_command("import")? {
        return Ok(());
    }
    // The two alternate, so that a change in the machine's load reaches both.
    let mut adds = Vec::new();
    let mut imports = Vec::new();
    for run in 1..=bench.runs {
        let source_dir = bench.scratch()?;
        let source = Client::local(source_dir.path());
        source.create()?;
        adds.push(usage(bench, &source, &["add".as_ref(), bench.mail.dir.as_ref()])?);

        let target_dir = bench.scratch()?;
        let target = Client::local(target_dir.path());
        target.create()?;
        imports.push(import(bench, &target, source_dir.path())?);

        if run == bench.runs {
            let added = record(bench, "Add", &adds);
            let imported = record(bench, "Import, under another key", &imports);
            let ratio = Amount::Ratio(imported.time.div_duration_f64(added.time));
            let row = "Import, as a multiple of the add";
            bench.report.record(Table::LifeCycle, row, Column::Time, ratio);
            export(bench, &target)?;
            move_and_delete(bench, &target)?;
        }
    }
    Ok(())
}

fn usage(bench: &Bench, client: &Client, arguments: &[&OsStr]) -> Result<Usage> {
    watch(client.command(bench.programs()?).args(arguments), &[])
}

/// Records the median time and the highest peak of `usages`, and returns them.
fn record(bench: &Bench, row: &str, usages: &[Usage]) -> Usage {
    let time = Times(usages.iter().map(|usage| usage.time).collect()).median();
    let peak = usages.iter().map(|usage| usage.peak).max().unwrap_or(0);
    bench.report.record(Table::LifeCycle, row, Column::Time, time);
    bench.report.record(Table::LifeCycle, row, Column::PeakMemory, Amount::Bytes(peak));
    Usage { time, peak, ..Usage::default() }
}

/// Imports everything from the local client in `dir`.
fn import(bench: &Bench, target: &Client, dir: &Path) -> Result<Usage> {
    let mut import = target.command(bench.programs()?);
    import.args(["import", "--from"]).arg(dir.join("store"));
    watch(import.arg("--from-key-file").arg(dir.join("key")), &[])
}

/// Exports the files, which must then be the same as the mail.
fn export(bench: &Bench, client: &Client) -> Result<()> {
    let out = bench.scratch()?;
    let mut export = client.command(bench.programs()?);
    export.args(["export", "*", "--format", "files", "--to"]).arg(out.path());
    export.arg("--relative-to").arg(&bench.mail.dir);
    record(bench, "Export as files", &[watch(&mut export, &[])?]);
    output(Command::new("diff").arg("-rq").arg(&bench.mail.dir).arg(out.path())).map(drop)
}

fn move_and_delete(bench: &Bench, client: &Client) -> Result<()> {
    let here = bench.mail.dir.as_os_str();
    let there = OsStr::new("/elsewhere");
    let rename = OsStr::new("rename");
    record(bench, "Rename the folder", &[usage(bench, client, &[rename, here, there])?]);

    let delete = ["delete", "--query", "*", "--yes"].map(OsStr::new);
    record(bench, "Delete", &[usage(bench, client, &delete)?]);
    ensure!(wait(client.open()?.status())?.documents == 0, "some messages were not deleted");
    let undelete = ["undelete", "--all"].map(OsStr::new);
    record(bench, "Undelete", &[usage(bench, client, &undelete)?]);

    let moved_back = output(client.command(bench.programs()?).args([rename, there, here]))?;
    ensure!(!moved_back.starts_with("Renamed 0 "), "the first rename changed nothing");
    client::check(&client.open()?, &bench.mail, &bench.mail.mixed_words())
}
