//! Exporting the original files, a table, and a Maildir for a mail program.

use std::fs::{self, File};
use std::os::unix::fs::MetadataExt as _;
use std::time::{Duration, SystemTime};

use sealdex_tests::{Sandbox, files_under, message};
use serde_json::json;

use super::{everything, on_every_store, run, write_mail};

const WITH_ATTACHMENT: &str = "\
From: =?utf-8?q?Zo=C3=AB?= <zoe@example.org>
To: bob@example.org, \"Mori, Ken\" <ken@example.org>
Cc: crew@example.org
Subject: =?utf-8?b?PTErMSAi54Gv5Y+wIg==?=
Date: 2 May 2024 10:00:00 +0000
Message-ID: <lamp@example.org>
Content-Type: multipart/mixed; boundary=b

--b

lamp
--b
Content-Type: application/pdf
Content-Disposition: attachment; filename=\"@bill.pdf\"

%PDF
--b--
";

#[test]
fn the_originals_come_back_in_their_folders_with_their_dates() {
    on_every_store(|user| {
        write_mail(user, "Home/Mail/inbox", 0..5, "tide");
        write_mail(user, "Home/Mail/sent/2024", 4..8, "tide");
        let docx = user.write("Home/Docs/Plan für 2025.docx", b"PK\x03\x04\0\xff\r\n");
        let saved = SystemTime::UNIX_EPOCH + Duration::from_secs(1_600_000_000);
        File::options().write(true).open(docx).unwrap().set_modified(saved).unwrap();
        user.write("Home/Docs/notes.txt", b"\xef\xbb\xbfCaf\xc3\xa9\r\nno line end");
        run(user, "add Home");

        run(user, "export * --format files --to out --relative-to Home");
        user.command("diff").args(["-r", "Home", "out"]).ok();
        let time = |path: &str| fs::metadata(user.path(path)).unwrap().mtime();
        assert_eq!(time("out/Docs/Plan für 2025.docx"), 1_600_000_000);
        assert_eq!(time("out/Mail/inbox/1"), 1_714_521_660);

        let whole = run(user, "export * --format files --to whole --relative-to Elsewhere");
        whole.assert_says(&["no name is under"]);
        let below = user.path("whole").join(user.path("Home").strip_prefix("/").unwrap());
        user.command("diff").args(["-r", "Home"]).arg(below).ok();
    });
}

#[test]
fn an_mbox_comes_back_as_an_mbox_of_the_same_documents_and_no_file_is_overwritten() {
    let user = Sandbox::new();
    run(&user, "init");
    let entry = |number| {
        let text = message(number, "tide", ">From the harbour");
        format!("From ann@example.org Wed May  1 00:00:00 2024\n{text}\n")
    };
    let mbox = user.write("Mail/box", (0..12).rev().map(entry).collect::<String>());
    run(&user, "add Mail");
    let before = everything(&user);

    fs::remove_file(&mbox).unwrap();
    run(&user, "export * --format files --to . --relative-to .");
    assert_eq!(run(&user, "sync Mail").stdout, "Added 0 documents, 12 unchanged\n");
    assert_eq!(everything(&user), before);

    fs::write(&mbox, "newer mail").unwrap();
    let again = run(&user, "export * --format files --to . --relative-to .");
    again.assert_says(&["box (2)", "taken"]);
    assert_eq!(fs::read_to_string(&mbox).unwrap(), "newer mail");
}

#[test]
fn a_path_that_ends_in_csv_is_a_table_with_the_keys_of_show() {
    on_every_store(|user| {
        let path = user.write("Mail/lamp", WITH_ATTACHMENT);
        run(user, "add Mail");
        let id = everything(user)[0]["id"].as_str().unwrap().to_owned();

        run(user, "export * --to out.csv");
        let to = "bob@example.org, \"Mori, Ken\" <ken@example.org>";
        let cells = [
            &id,
            "2024-05-02 10:00:00",
            "Zoë <zoe@example.org>",
            &to.replace('"', "\"\""),
            "crew@example.org",
            "'=1+1 \"\"灯台\"\"",
            "<lamp@example.org>",
            "'@bill.pdf",
            path.to_str().unwrap(),
        ];
        let table = format!(
            "\u{feff}id,date,from,to,cc,subject,message_id,attachments,name\r\n\"{}\"\r\n",
            cells.join("\",\"")
        );
        assert_eq!(fs::read_to_string(user.path("out.csv")).unwrap(), table);
        assert_eq!(run(user, "export * --format csv --to -").stdout, table);
        user.sealdex(&["export", "*", "--to", "out.csv"]).fails(&["exists"]);

        let shown = run(user, &format!("show {id} --json")).json();
        let keys = ["from", "to", "cc", "subject", "message_id", "attachments"];
        let values = json!([cells[2], to, cells[4], "=1+1 \"灯台\"", cells[6], ["@bill.pdf"]]);
        assert_eq!(json!(keys.map(|key| &shown[key])), values);
    });
}

#[test]
fn replace_leaves_a_mail_program_the_last_results_and_its_own_mail() {
    let user = Sandbox::new();
    run(&user, "init");
    write_mail(&user, "Mail", 0..3, "tide");
    write_mail(&user, "Mail", 3..5, "storm");
    run(&user, "add Mail");
    run(&user, "export tide --to results");
    // The mail program flags one message, and saves one of its own there.
    let flagged = files_under(&user.path("results")).remove(0);
    fs::rename(&flagged, format!("{}F", flagged.display())).unwrap();
    let own = user.write("results/cur/1714521600.M1P1.host:2,S", message(9, "draft", "mine"));

    assert_eq!(run(&user, "export storm --to results --replace --json").json()["removed"], 3);
    let texts = || files_under(&user.path("results")).into_iter().map(fs::read_to_string);
    assert_eq!(texts().filter(|text| text.as_ref().unwrap().contains("storm")).count(), 2);
    assert_eq!(texts().count(), 3);

    user.sealdex(&["export", "kraken", "--to", "results", "--replace"]).exits(1);
    assert_eq!(files_under(&user.path("results")), [own]);
    user.sealdex(&["export", "tide", "--to", "a.mbox", "--replace"]).fails(&["only for a Maildir"]);
}

#[test]
fn show_prints_several_documents_in_turn_or_none() {
    let user = Sandbox::new();
    run(&user, "init");
    write_mail(&user, "Mail", 0..2, "tide");
    run(&user, "add Mail");
    let ids = run(&user, "search * --output ids");
    let [newer, older] = ids.lines()[..] else { panic!("{ids}") };

    let alone = |id| run(&user, &format!("show {id}")).stdout;
    let expected = format!("==> {older} <==\n{}\n==> {newer} <==\n{}", alone(older), alone(newer));
    assert_eq!(run(&user, &format!("show {older} {newer}")).stdout, expected);
    assert_eq!(run(&user, &format!("show {older} {newer} --json")).json()[1]["id"], newer);
    assert_eq!(user.sealdex(&["show", older, "00000000"]).fails(&["no document"]).stdout, "");
}
