//! Text in which codes, escapes or line breaks stand between a reader and its words.

use super::added::{Added, HEADERS};

/// Asserts what `text` is found by, and not found by, as a file and as the body of a message.
#[track_caller]
fn assert_read(text: impl AsRef<[u8]>, found: &[&str], absent: &[&str]) {
    let message = [HEADERS.as_bytes(), b"\n", text.as_ref()].concat();
    Added::files([("file", text.as_ref()), ("note.eml", &message)])
        .expect(2, found)
        .expect(0, absent);
}

#[test]
fn no_terminal_sequence_sticks_to_a_word() {
    for text in [
        "backup \x1b[38:5:196mfai\x1b[1mled\x1b(B\x1b[m today",
        "\x1b[?25lbackup\x1b[12;40Hfailed\x1b[2K\x1b[1Atoday\x1b[?25h",
        "\x1b]0;title\x07backup \x1b]8;;https://title.example\x1b\\failed\x1b]8;;\x1b\\ today",
        "\x1b7backup \x1bPtitle\x1b\\\x1b8failed \x1b=\x1b[2 qtoday",
        "backup \u{9b}31mfailed\u{9b}0m today",
        "b\x08ba\x08ackup _\x08f_\x08a_\x08iled today",
    ] {
        assert_read(text, &["\"backup failed today\""], &["title"]);
    }
    assert_read("a lone \x1b] hides nothing\nbelow\x07", &["hides", "below"], &[]);
    let html =
        "Subject: \x1b[31mfailed\x1b[0m\nContent-Type: text/html\n\n<pre>\x1b[1mbackup</pre>";
    Added::file("note.eml", html).expect(1, &["subject:failed", "backup"]);
    Added::file("log.html", "<pre>\x1b[1mbackup</pre>").expect(1, &["backup"]);
}

#[test]
fn the_strings_of_json_are_read_without_their_escapes() {
    let strings = r#""Bring:\numbrella\tboots", "cr\u00eaperie \ud840\udc0b", "C:\\notes\/x""#;
    for text in [
        format!("[{strings}]"),
        format!("```json\n// An export\n[{strings}]\n```"),
        format!("\u{feff}{{\n \"chats\": {{\"list\": [{{\"text\": [{strings}]}}]}}\n}}"),
        format!("window.YTD.tweets.part0 = [ {{\n\"tweet\": [{strings}]}} ]"),
        format!("[\n{{\"a\": [{strings}, \"cut sho"),
    ] {
        assert_read(text, &["\"umbrella boots\"", "crêperie", "𠀋", "notes"], &["numbrella"]);
    }
    assert_read(r#"["C:\new\Folder"] is no JSON"#, &["new"], &["ew"]);
    assert_read(r#"Type "a\nb" there"#, &["nb"], &[]);
}

#[test]
fn utf8_that_was_escaped_byte_by_byte_is_put_together() {
    let record = r#"{"sender_name": "Zo\u00c3\u00ab", "content": "\u00d0\u00b4\u00d0\u00b0"}"#;
    assert_read(format!("{{\n\"messages\": [{record}]}}"), &["zoë", "да"], &[]);
    Added::file("log.jsonl", record).expect(1, &["from:zoë", "да"]);
    assert_read(r#"["CAF\u00c9\u00a0!", "Gru\u00df\u00ab"]"#, &["café", "gruß"], &[]);
}

#[test]
fn calendars_and_cards_are_unfolded_and_decoded() {
    let event =
        b"BEGIN:VCALENDAR\r\nDESCRIPTION;ALTREP=\"cid:a\":conse\r\n\trvatory\\Nbiscuits\\, \
                  cr\xc3\r\n \xaapes\\\r\n nscones\r\nEND:VCALENDAR\r\n";
    assert_read(event, &["\"conservatory biscuits crêpes scones\""], &["rvatory", "nscones"]);
    let cards = "begin:vcard\nVERSION:2.1\nNOTE:old\n style\n\
                 N;CHARSET=ISO-8859-2;QUOTED-PRINTABLE:=BEeb=\n=F8=EDk=0D=0Akladivo\nEND:VCARD\n\
                 BEGIN:VCARD\nVERSION:3.0\nPHOTO;ENCODING=b:cGl4\n ZWxz\nORG:Sadd\n lery\nEND:VCARD";
    assert_read(cards, &["\"old style\"", "žebřík", "kladivo", "saddlery"], &["cGl4*", "0D"]);
    assert_read("A note:\n indented\\new", &["indented", "new"], &[]);
}

#[test]
fn a_word_without_spaces_is_found_across_a_line_break() {
    for text in ["駅前の図書\r\n館で", "> 駅前の図書\n> 館で", "　駅前の図書 \n　館で"]
    {
        assert_read(text, &["図書館", "駅前の図書館で", "\"図書 館\""], &[]);
    }
    assert_read("ห้องส\nมุด", &["ห้องสมุด"], &[]);
    for text in ["図書\n\n館", "図書。\n館", "> 図書\n館", "図書 館", "図書\nx館"] {
        assert_read(text, &["図書"], &["図書館"]);
    }
    assert_read("도서\n관", &["도서"], &["도서관"]);
    Added::file("page.html", "<p>図書\n  館</p><p>東京</p>\n<p>都</p>")
        .expect(1, &["図書館"])
        .expect(0, &["京都"]);
}

#[test]
fn the_styles_and_scripts_of_a_saved_page_are_not_its_text() {
    let multipart = |subtype: &str| {
        Added::message(&format!(
            "Content-Type: multipart/{subtype}; boundary=b\n\n\
             --b\nContent-Type: text/css\n\np {{ font: garamond }}\n\
             --b\nContent-Type: text/html\n\n<p>estuary\n\
             --b\nContent-Type: text/javascript\n\ntracker()\n\
             --b\nContent-Type: text/xml\nContent-Location: file:///C:/a/filelist.xml\n\n<mainfile/>\n\
             --b\nContent-Type: text/html\nContent-Location: frame.html\n\n<p>framed\n\
             --b\nContent-Type: text/css\nContent-Disposition: attachment\n\ncrimson\n--b--\n"
        ))
    };
    let resources = ["garamond", "tracker", "mainfile"];
    multipart("related").expect(1, &["estuary", "framed", "crimson"]).expect(0, &resources);
    multipart("mixed").expect(1, &resources);
}

#[test]
fn each_uuencoded_file_in_a_body_is_an_attachment() {
    let body = "Before.\n\nbegin 644 stock list.txt\n\
                E5'=E;'9E(&-R871E<R!O9B!P97)S:6UM;VYS(&%R<FEV960N\"@``\n`\nend\nBetween.\n\
                begin 0600 pixel.gif\n,1TE&.#EA('-E96YS\n\nend\n\
                begin-base64 644 page.html\nPHA+PGI+cXVpbmNlczwvaT4=\n====\nAfter.\n";
    for (label, line_end) in [("text/plain", "\r\n"), ("text/plain; format=flowed", "\n")] {
        let added =
            Added::message(&format!("Content-Type: {label}\n\n{body}").replace('\n', line_end));
        added
            .expect(1, &["before between after", "persimmons", "quinces", "has:attachment"])
            .expect(1, &["\"stock list\"", "pixel.gif"])
            .expect(0, &["seens", "R871E", "644", "i"]);
        assert!(added.documents[0].readable().contains("[attachment: pixel.gif"));
    }
    let cut =
        "\nbegin 644 a.txt\nM5'=E;'9E(&-R871E<R!O9B!P97)S:6UM;VYS(&%R<FEV960N(\"`@(\"`@(\"`@\n";
    Added::message(&format!("{cut}To be continued.")).expect(1, &["persimmons", "continued"]);
}

#[test]
fn prose_that_starts_with_begin_is_no_attachment() {
    Added::message("\nbegin 100 days early\nHELLO ALL\nand rest\nend\n\nbegin 200 more\nend\n")
        .expect(1, &["hello", "rest", "200"])
        .expect(0, &["has:attachment"]);
}
