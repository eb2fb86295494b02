//! The commands of daily use, on a local store.

use std::fs;

use sealdex_tests::{Terminal, files_under};
use serde_json::json;

use super::Shell;

const TABLES: &str = "From: Ann Archer <ann@example.org>\nTo: crew@example.org\n\
    Subject: Tide tables\nDate: Mon, 29 Apr 2024 09:12:00 +0000\n\nLow water is at noon.\n";
const LAMP: &str = "From: Bob Okafor <bob@example.org>\nCc: ann@example.org\n\
    Subject: The lamp\nDate: Fri, 10 May 2024 21:05:00 +0000\n\nIt flickers at high water.\n";
const INVOICE: &str = "From: accounts@chandlery.example\nSubject: Invoice\n\
    Date: Mon, 6 Nov 2023 11:00:00 +0000\nContent-Type: multipart/mixed; boundary=b\n\n\
    --b\n\nPayment is due.\n--b\nContent-Disposition: attachment; filename=items.txt\n\n\
    One lamp.\n--b--\n";

pub fn run(shell: &mut Shell) {
    let made = json!({"collection": "default", "new_key": true});
    shell.gives("sealdex init --locality 2 --levels 3", made);
    add(shell);
    search(shell);
    queries(shell);
    show_and_export(shell);
    sync(shell);
    delete_and_compact(shell);
    read_with_flags(shell, "add");
    read_with_flags(shell, "sync");
}

fn id_of(shell: &Shell, query: &str) -> String {
    shell.ok(&format!("sealdex search --output ids '{query}'")).stdout.trim_end().into()
}

fn add(shell: &Shell) {
    for (name, message) in [("tables", TABLES), ("lamp", LAMP), ("invoice", INVOICE)] {
        shell.home.write(format!("mail/{name}.eml"), message);
    }
    shell.says("sealdex add -n mail", "Would add 3 documents");
    shell.gives("sealdex add --dry-run mail", json!({"added": 3, "dry_run": true}));
    shell.says("sealdex add mail", "Added 3 documents");
    shell.says("sealdex add mail", "Added 0 documents, 3 unchanged");
    let nothing = json!({
        "added": 0, "unchanged": 3, "renamed": 0, "deleted": 0, "skipped": 0,
        "merged_orders": [], "order": null, "dry_run": false,
    });
    shell.gives("sealdex add mail", nothing);

    let status = json!({
        "collection": "default", "documents": 3, "deleted": 0, "locality": 2, "levels": 3,
        "indexes": [{"documents": 3, "deleted": 0}],
    });
    shell.gives("sealdex status", status);
    shell.says("sealdex status", "Documents   3");
}

fn search(shell: &Shell) {
    let id = id_of(shell, "flickers");
    let name = shell.home.path("mail/lamp.eml").display().to_string();
    assert_eq!(id.len(), 32);
    let summary = format!("{id}\t2024-05-10 21:05\tBob Okafor <bob@example.org>\tThe lamp\n");
    shell.prints("sealdex search flickers", &summary);
    shell.prints("sealdex search --output summary water --limit 1", &summary);
    shell.prints("TZ=JST-9 sealdex search flickers", &summary.replace("10 21:05", "11 06:05"));
    shell.prints("sealdex search --output names flickers", &format!("{name}\n"));
    shell.prints("sealdex search --output names --null flickers", &format!("{name}\0"));
    shell.prints("sealdex search --output ids -0 flickers", &format!("{id}\0"));
    shell.prints("sealdex search --count water -noon", "1\n");
    assert_eq!(shell.exits("sealdex search --count kraken", 1).stdout, "0\n");
    assert_eq!(shell.exits("sealdex search kraken", 1).stdout, "");

    let hit = json!({
        "id": id, "date": "2024-05-10T21:05:00Z", "timestamp": 1_715_375_100,
        "sender": "Bob Okafor <bob@example.org>", "subject": "The lamp",
        "name": name, "names": [name],
    });
    shell.gives("sealdex search flickers", json!([hit]));
    shell.gives(&format!("sealdex show {id}"), hit);
    shell.gives("sealdex search * --offset 1 --limit 1", json!([{"subject": "Tide tables"}]));
    shell.gives("sealdex search --output names flickers", json!([name]));
    shell.gives("sealdex search --output ids flickers", json!([id]));
    shell.gives("sealdex search --count water", json!({"count": 2}));

    let batch = shell.pipe("water\n\nkraken\n", "sealdex search --batch - --count --parallel 2");
    assert_eq!(batch.stdout, "2\n0\n");
    shell.home.write("queries", "noon\n");
    shell.gives("sealdex search --batch queries --count", json!([{"query": "noon", "count": 1}]));

    // A terminal gets columns, in colour unless it is told otherwise.
    let on_terminal = |variable| {
        let program = sealdex_tests::binary("sealdex");
        let line = [variable, program.to_str().unwrap(), "search", "flickers"];
        Terminal::run(&shell.home, 80, "env", &line).exits(0)
    };
    assert!(on_terminal("NO_COLOR=").contains('\x1b'));
    let columns = format!("{}  2024-05-10  Bob Okafor <bob@exa…  The lamp\n", &id[..10]);
    assert_eq!(on_terminal("NO_COLOR=1"), columns);
    shell.note(["variable NO_COLOR".into()]);
}

/// Each form of a query.
fn queries(shell: &Shell) {
    let by_id = format!("id:{}", &id_of(shell, "noon")[..8]);
    for (query, count) in [
        ("*", 3),
        ("water noon", 1),
        ("water AND noon", 1),
        ("noon or payment", 2),
        ("water not noon", 1),
        ("(noon or payment) -invoice", 1),
        ("\"low water\"", 1),
        ("high-water", 1),
        ("flick*", 1),
        ("\"high wa\"*", 1),
        ("subject:lamp", 1),
        ("subject:(lamp or tide)", 2),
        ("from:ann", 1),
        ("to:ann@example.org", 1),
        ("to:crew@*", 1),
        ("from:@example.org", 2),
        ("date:2024", 2),
        ("date:2024-05", 1),
        ("date:2023-11-06..2024-04", 2),
        ("date:2024..", 2),
        ("date:..2023", 1),
        ("has:attachment", 1),
        (&by_id, 1),
    ] {
        shell.prints(&format!("sealdex search --count '{query}'"), &format!("{count}\n"));
    }
}

fn show_and_export(shell: &Shell) {
    let id = id_of(shell, "noon");
    shell.says(&format!("sealdex show {}", &id[..8]), "Subject: Tide tables");
    shell.prints(&format!("sealdex show {id} --raw"), TABLES);
    let raw = shell.gives(&format!("sealdex show {id} --raw"), json!({"id": id}));
    assert!(raw["raw_base64"].as_str().unwrap().starts_with("RnJvbTogQW5u"), "{raw}");

    shell.says("sealdex export water --to out.mbox", "Exported 2 documents to out.mbox");
    let mbox = fs::read_to_string(shell.home.path("out.mbox")).unwrap();
    assert!(mbox.starts_with("From ") && mbox.contains(LAMP) && mbox.contains(TABLES), "{mbox}");
    shell.prints("sealdex export water --to -", &mbox);
    for (flags, format) in [
        ("--to out", "maildir"),
        ("--to out.mbx", "mbox"),
        ("--to plain --format mbox", "mbox"),
        ("--to folder.mbox --format maildir", "maildir"),
    ] {
        let exported = json!({"exported": 1, "format": format});
        shell.gives(&format!("sealdex export noon {flags}"), exported);
    }
    let delivered = files_under(&shell.home.path("out"));
    assert_eq!(fs::read_to_string(&delivered[0]).unwrap(), TABLES);
    shell.exits("sealdex export kraken --to nowhere", 1);
}

fn sync(shell: &Shell) {
    fs::rename(shell.home.path("mail/lamp.eml"), shell.home.path("mail/fault.eml")).unwrap();
    fs::remove_file(shell.home.path("mail/invoice.eml")).unwrap();
    let changes = json!({"added": 0, "unchanged": 1, "renamed": 1, "deleted": 1, "dry_run": true});
    shell.gives("sealdex sync --dry-run mail", changes.clone());
    shell.gives("sealdex sync -n mail", changes);
    shell.says("sealdex sync mail", "Added 0 documents, 1 unchanged, 1 renamed, 1 deleted");
    shell.gives("sealdex sync mail", json!({"unchanged": 2, "order": null}));

    for yes in ["--yes", "-y"] {
        let draft = shell.home.write("drafts/1", "A draft.");
        shell.gives("sealdex sync drafts", json!({"added": 1}));
        fs::remove_file(draft).unwrap();
        shell.fails("sealdex sync drafts", "declined");
        shell.gives(&format!("sealdex sync drafts {yes}"), json!({"deleted": 1}));
    }
}

fn delete_and_compact(shell: &Shell) {
    shell.pipe("A puffin.", "sealdex add -");
    shell.gives("sealdex search puffin", json!([{"name": "(standard input)"}]));
    shell.gives(&format!("sealdex delete {}", id_of(shell, "puffin")), json!({"deleted": 1}));
    shell.fails("sealdex delete --query noon", "declined");
    let deleted = "Deleted 1 document; `sealdex compact` erases what is deleted";
    shell.says("sealdex delete --query noon --yes", deleted);
    shell.gives("sealdex delete --query noon -y", json!({"deleted": 0}));

    shell.gives("sealdex compact", json!({"documents": 1}));
    shell.gives("sealdex status", json!({"documents": 1, "deleted": 0}));
    shell.gives("sealdex check", json!({"documents": 1}));
    shell.ok("sealdex check");
}

/// The flags that `add` and `sync` share, in a collection that is named after the `command`.
fn read_with_flags(shell: &Shell, command: &str) {
    let chat = r#"{"said": "Puffins", "who": "ken", "at": "01/02/2024 12:00"}"#;
    shell.home.write("files/chat.jsonl", chat);
    shell.home.write("files/letter.txt", b"\xcd\xc1\xd1\xcb");
    shell.home.write("files/old.bak", "Left out.");
    shell.home.write("files/Spam/offer", "Left out too.");
    let order = if command == "add" { "dmy" } else { "mdy" };
    let day = if command == "add" { "2024-02-01" } else { "2024-01-02" };

    let here = format!("--collection {command}");
    shell.gives(&format!("sealdex init {here}"), json!({"collection": command, "new_key": false}));
    let flags = format!(
        "--exclude *.bak --exclude Spam --encoding koi8-r \
         --text-key said --sender-key who --time-key at --date-order {order}"
    );
    let first =
        shell.gives(&format!("sealdex {command} files {flags} {here}"), json!({"added": 2}));
    shell.prints(&format!("sealdex search --count puffins from:ken date:{day} {here}"), "1\n");
    shell.prints(&format!("sealdex search --count маяк {here}"), "1\n");

    // As many pairs again make an index of the same order, so the two merge. Files of the same shape
    // have as many pairs, whichever terms a release makes of them.
    shell.home.write("more/chat.jsonl", chat.replace("Puffins", "Gannets"));
    shell.home.write("more/letter.txt", "Buoy");
    let merged = json!({"added": 2, "merged_orders": [first["order"]]});
    shell.gives(&format!("sealdex {command} more {flags} {here}"), merged);
}
