//! Dates with zone names, in other languages, and on envelopes.

use super::added::{Added, ENVELOPE, HEADERS};

/// Asserts that a message with each of these Date headers was sent at `expected`, in UTC.
#[track_caller]
fn assert_sent_at(expected: &str, dates: &[impl AsRef<[u8]>]) {
    let expected = expected.parse::<jiff::Timestamp>().unwrap().as_second();
    let added = Added::files(dates.iter().enumerate().map(|(number, date)| {
        let head = format!("Subject: n{number}\nDate: ");
        (format!("{number}.eml"), [head.as_bytes(), date.as_ref(), b"\n\nbody\n"].concat())
    }));
    let wrong: Vec<_> = (dates.iter().enumerate())
        .filter(|(number, _)| added.hits(&format!("n{number}"))[0].date != Some(expected))
        .map(|(_, date)| String::from_utf8_lossy(date.as_ref()))
        .collect();
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn zones_are_read_by_name_and_in_any_spelling_of_their_offset() {
    let summer = [
        "05:00 Pacific Daylight Time",
        "05:00 (Pacific Daylight Time)",
        "05:00 (PDT)",
        "05:00 PST8PDT",
        "05:00 Pacific Time",
        "05:00 US/Pacific",
        "06:00 Mountain Daylight Time",
        "05:00 US Mountain Standard Time",
        "07:00 Central Daylight Time",
        "07:00 Eastern Standard Time",
        "08:00 EST5EDT",
        "08:00 ET",
        "08:00 America/New_York",
        "09:00 ADT",
        "09:30 NDT",
        "09:00 BRT",
        "12:00 Greenwich Mean Time",
        "13:00 British Summer Time",
        "13:00 GMT Daylight Time",
        "13:00 GMT0BST",
        "14:00 MET DST",
        "14:00 METDST",
        "14:00 CET-1CEST",
        "14:00 W. Europe Daylight Time",
        "14:00 Central European Summer Time",
        "14:00 Romance Daylight Time",
        "14:00 Mitteleuropäische Sommerzeit",
        "14:00 Europe/Berlin",
        "15:00 EET DST",
        "15:00 Eastern European Summer Time",
        "16:00 MSD",
        "17:30 IST",
        "17:30 India Standard Time",
        "20:00 China Standard Time",
        "21:00 Tokyo Standard Time",
        "21:00 JST-9JDT",
        "21:30 ACST",
        "22:00 AUS Eastern Standard Time",
        "22:00 Australian Eastern Standard Time",
        "14:00 0200",
        "14:00 + 0200",
        "07:00 −0500",
        "07:00 --0500",
        "17:30 UTC+5:30",
        "14:00 +0200 (EST)",
        "14:00 +0200 MET DST",
        "12:00 Nowhere Standard Time",
    ];
    let summer = summer.map(|time| format!("Wed, 10 Jul 2019 {time}"));
    assert_sent_at("2019-07-10T12:00Z", &summer);
    assert_sent_at("2019-07-10T12:00Z", &["Wed Jul 10 14:00:00 MET DST 2019"]);
    let winter = ["07:00 EST5EDT", "04:00 Pacific Time", "13:00 CET-1CEST", "13:00 Europe/Berlin"];
    assert_sent_at("2019-01-10T12:00Z", &winter.map(|time| format!("10 Jan 2019 {time}")));
}

#[test]
fn months_are_read_in_the_common_languages() {
    let december = [
        "Di, 10 Dez 2002",
        "Dienstag, 10. Dezember 2002",
        "mar., 10 déc. 2002",
        "mardi 10 décembre 2002 à",
        "mar 10 dic 2002",
        "martes, 10 de diciembre de 2002 a las",
        "mar, 10/12/2002",
        "ter, 10 dez 2002",
        "tir, 10 des 2002",
        "ti, 10 joulu 2002",
        "10. joulukuuta 2002",
        "wt, 10 gru 2002",
        "út, 10 pro 2002",
        "Sal, 10 Ara 2002",
        "Вт, 10 дек 2002",
        "10 декабря 2002 г.",
        "10 грудня 2002",
        "Τρι, 10 Δεκ 2002",
        "2002. december 10., kedd",
        "火, 10 12月 2002",
        "星期二, 10 十二月 2002",
        "화, 10 12월 2002",
        "=?iso-8859-1?q?mar.,_10_d=E9c._2002?=",
    ];
    // A date in figures alone is read with the month first.
    let (figures, named): (Vec<_>, Vec<_>) = december.into_iter().partition(|it| it.contains('/'));
    let at_noon = |days: Vec<&str>| -> Vec<String> {
        days.iter().map(|day| format!("{day} 13:00:00 +0100")).collect()
    };
    assert_sent_at("2002-12-10T12:00Z", &at_noon(named));
    assert_sent_at("2002-10-12T12:00Z", &at_noon(figures));
    assert_sent_at(
        "2002-03-05T00:00Z",
        &[&b"Di, 5 M\xe4r 2002"[..], b"5 Mrz 2002", b"di, 5 mrt 2002", b"Mar, 5 2002"],
    );
    assert_sent_at("2002-06-05T00:00Z", &["5 juin 2002", "5 giu 2002", "5. červen 2002"]);
    assert_sent_at("2002-07-05T00:00Z", &["5 juil. 2002", "5 lug 2002", "5. července 2002"]);
}

#[test]
fn a_weekday_is_not_taken_for_a_month_that_is_unknown() {
    let added = Added::message("Date: mar, 10 xyz 2002 10:00 +0100\n\nbody");
    assert_eq!(added.hits("body")[0].date, None);
}

#[test]
fn a_message_without_a_date_has_that_of_its_envelope() {
    let sent = Some(1_709_630_100);
    for (envelope, expected) in [
        (ENVELOPE, sent),
        ("From - Tue Mar 05 09:15:00 2024\n", sent),
        ("From 1792@xxx Tue Mar 05 10:15:00 +0100 2024\n", sent),
        ("From jan7 at example.org  Tue Mar  5 04:15:00 EST 2024\n", sent),
        ("From odile@example.org Tue, 5 Mar 2024 10:15:00 +0100\n", sent),
        ("From MAILER-DAEMON Thu Jan  1 00:00:00 1970\n", None),
        ("From fc88cba7 Mon Sep 17 00:00:00 2001\n", None),
        ("From MAILER-DAEMON\n", None),
    ] {
        for name in ["box", "cur/1"] {
            let added = Added::file(name, format!("{envelope}{HEADERS}Date: soon\n\nbody\n"));
            assert_eq!(added.hits("body")[0].date, expected, "{name}: {envelope}");
        }
    }
}

#[test]
fn the_envelope_is_no_part_of_what_a_message_is() {
    let message = format!("{HEADERS}\nbody\n");
    let added = Added::files([("box", format!("{ENVELOPE}{message}\n")), ("note.eml", message)]);
    added.expect(1, &["*"]);
}
