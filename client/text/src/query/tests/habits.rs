//! The forms that people bring from Gmail, notmuch and mu, and from the review of documents.

use super::*;

/// Noon on 2 April 2001 in the tests' zone, and the midnight before.
const NOON: i64 = 986_227_200;
const MIDNIGHT: i64 = NOON - 12 * 3600;

fn expr(text: &str) -> Expr {
    expr_under(WordRule::Two, text)
}

fn hints_under(rule: WordRule, text: &str) -> String {
    hints_of(&parse(text).unwrap(), rule, &[]).join("\n")
}

#[test]
fn other_tools_spellings_mean_the_same() {
    for (text, plain) in [
        ("after:2001/05/01", "date:2001-05-01.."),
        ("BEFORE:2001-05", "date:..2001-04"),
        ("since:2001 until:2002", "after:2001 before:2002"),
        ("newer:20010501 older:today", "after:2001-05-01 before:2001-04-02"),
        ("date:Yesterday", "date:2001-04-01"),
        ("date:2w..today", "date:2001-03-19..2001-04-02"),
        ("after:986227200", "date:@986227200.."),
        ("date:200104021200..20010402120130", "date:@986227200..@986227290"),
        ("date:200104021200", "date:@986227200..@986227259"),
        ("(a b) OR c", "a b or c"),
        ("newer_than:2w", "newer_than:14d"),
        ("size:5M", "larger:5242880"),
        ("size:<1.5k", "smaller:1536b"),
        ("size:1k..", "larger:1023"),
        ("attachment:report.pdf", "filename:\"report pdf\""),
        ("filename:*.pdf", "filename:pdf"),
        ("rfc822msgid:<a@B.org> id:a@b.org", "mid:a@b.org msgid:a@b.org"),
        ("maildir:/Work/", "folder:work"),
        ("folder:(a or b)", "folder:a or folder:b"),
        ("in:sent", "folder:sent or label:sent"),
        ("in:anywhere", "*"),
        ("label:\\Sent label:work-2024", "label:sent label:\"Work/2024\""),
        ("list:dev@example.org", "list:<Dev.example.org>"),
        ("\"price cap\"~5", "price near/5 cap"),
        ("subject:\"price ca\"*~5", "subject:(price NEAR/5 ca*)"),
        ("\"price\"~5", "price"),
        ("a -b NEAR/1 c or d", "(a and not (b NEAR/1 c)) or d"),
    ] {
        assert_eq!(expr(text), expr(plain), "{text}");
        assert_eq!(hints_under(WordRule::Two, text), "", "{text}");
    }
}

#[test]
fn an_age_counts_days_of_the_calendar() {
    assert_eq!(expr("date:today"), Expr::Dates(MIDNIGHT..=MIDNIGHT + 24 * 3600 - 1));
    // One of these two days had 23 hours.
    assert_eq!(expr("newer_than:2d"), Expr::Dates(NOON - 47 * 3600..=i64::MAX));
    assert_eq!(expr("older_than:0y"), Expr::Dates(i64::MIN..=NOON - 1));
    assert_eq!(expr("newer_than:1m"), expr("newer_than:31d"));
    assert_eq!(expr("newer_than:99999999999999999999y"), Expr::Dates(i64::MIN..=i64::MAX));
}

#[test]
fn a_wrong_value_is_refused_unless_the_collection_has_that_field() {
    for (text, message) in [
        ("after:lunch", "write a date"),
        ("before:05/01/2001", "write a date"),
        ("before:988718400000", "write a date"),
        ("since:2001-02-30", "calendar"),
        ("newer_than:7", "write an age"),
        ("older_than:7é", "write an age"),
        ("larger:big", "write a size"),
        ("size:2M..1M", "write a size"),
        ("thread:gas", "hexadecimal"),
        ("mid:a*", "does not take a *"),
    ] {
        let query = parse(text).unwrap();
        let error = expr_of(&query, WordRule::Two, &[]).unwrap_err();
        assert!(error.to_string().contains(message), "{text}: {error}");
        let (name, _) = text.split_once(':').unwrap();
        assert!(expr_of(&query, WordRule::Two, &[name.into()]).is_ok(), "{text}");
    }
}

#[test]
fn a_mistake_around_near_is_pointed_at() {
    for (text, carets, message) in [
        ("NEAR/5 a", "^^^^^^", "before it"),
        ("a NEAR/5", "  ^^^^^^", "after it"),
        ("a NEAR/5 -b", "         ^", "both sides"),
        ("a NEAR/5 (b c)", "         ^^^^^", "takes words"),
        ("to:a@b.c NEAR/5 a", "^^^^^^^^", "takes words"),
    ] {
        let error = expr_of(&parse(text).unwrap(), WordRule::Two, &[]).unwrap_err();
        assert_eq!(error.render(), format!("{text}\n{carets}"));
        assert!(error.to_string().contains(message), "{text}: {error}");
    }
}

#[test]
fn what_we_know_and_do_not_support_is_text_with_a_hint() {
    for (text, as_text, hint) in [
        ("is:unread", "is-unread", "not supported"),
        ("tag:inbox", "tag-inbox", "label:"),
        ("body:gas", "body-gas", "not supported"),
        ("size:large", "size-large", "write a size"),
        ("after:(a or b)", "after (a or b)", "one value"),
        ("a NEAR b", "a \"near\" b", "NEAR/5"),
        ("a w/5 b", "a \"w 5\" b", "NEAR/5"),
        ("a AROUND 5 b", "a around 5 b", "NEAR/5"),
        ("\"a b\" ~5", "a-b 5", "NEAR/5"),
        ("a OR b c", "a or (b c)", "Gmail"),
        ("from:me", "from:\"me\"", "your address"),
        ("subject:/a.*b/", "subject:a-b", "regular expressions"),
        ("{a b}", "a b", "(gas or power)"),
        ("gas~2", "gas-2", "--stem"),
    ] {
        assert_eq!(expr(text), expr(as_text), "{text}");
        assert!(hints_under(WordRule::Two, text).contains(hint), "{text}");
    }
    assert_eq!(hints_under(WordRule::Two, "near around w/ 1/2 \"a NEAR b\""), "");
}

#[test]
fn rule_1_keeps_the_released_meaning_of_what_it_lacks() {
    for (text, as_text) in [
        ("cc:ann", "cc-ann"),
        ("bcc:(a or b)", "bcc (a or b)"),
        ("filename:a", "filename-a"),
        ("larger:5M", "larger-5m"),
        ("label:a list:b", "label-a list-b"),
        ("mid:a@b", "mid-a-b"),
        ("thread:abcdef01", "thread-abcdef01"),
        ("is:unreadable", "is-unreadable"),
        ("a NEAR/5 b", "a near-5 b"),
        ("\"a b\"~5", "a-b 5"),
    ] {
        assert_eq!(expr_under(WordRule::One, text), expr_under(WordRule::One, as_text), "{text}");
        assert!(hints_under(WordRule::One, text).contains("`sealdex reindex`"), "{text}");
    }
    for (text, as_text) in
        [("after:lunch", "after-lunch"), ("until:5pm", "until-5pm"), ("in:*", "in*")]
    {
        assert_eq!(expr_under(WordRule::One, text), expr_under(WordRule::One, as_text), "{text}");
        assert!(hints_under(WordRule::One, text).contains("as text; write a"), "{text}");
    }
    for text in ["after:2001", "older_than:1y", "folder:/a/b"] {
        assert_eq!(expr_under(WordRule::One, text), expr(text));
    }
}

#[test]
fn only_unquoted_whole_words_are_stemmed() {
    let stemmed = |text| {
        let query = parse(text).unwrap().stemmed("English").unwrap();
        (*expr_of(&query, WordRule::Two, &[]).unwrap()).clone()
    };
    for text in ["\"prices\"", "prices*", "gas-prices", "from:williams", "label:prices", "火车"] {
        assert_eq!(stemmed(text), expr(text), "{text}");
    }
    let Expr::Sequence(Sequence { terms, .. }) = stemmed("subject:prices") else { panic!() };
    let includes = |term: &[u8]| terms[0].pattern.includes(term);
    assert!(includes(b"\x01priced") && !includes(b"priced") && !includes(b"\x01priceless"));
    assert!(Query::all().stemmed("klingon").unwrap_err().to_string().contains("english"));
}
