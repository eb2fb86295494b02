mod habits;

use std::panic::{RefUnwindSafe, UnwindSafe};

use jiff::civil::date;
use jiff::tz::TimeZone;

use super::*;
use crate::WordRule;

/// Parses at noon on the day after the clocks went forward.
fn parse(text: &str) -> Result<Query, QueryError> {
    let zone = TimeZone::posix("EST5EDT,M4.1.0,M10.5.0").unwrap();
    Query::parse_at(text, date(2001, 4, 2).at(12, 0, 0, 0).to_zoned_datetime(zone).unwrap().into())
}

fn expr_in(rule: WordRule, own_fields: &[String], text: &str) -> Expr {
    let expr = parse(text).and_then(|query| expr_of(&query, rule, own_fields));
    (*expr.unwrap_or_else(|error| panic!("{text}: {error}"))).clone()
}

fn expr_under(rule: WordRule, text: &str) -> Expr {
    expr_in(rule, &[], text)
}

fn term(bytes: &[u8]) -> Expr {
    Expr::Sequence(Sequence::of_one(Pattern::Term(bytes.into())))
}

fn prefix(bytes: &[u8]) -> Expr {
    Expr::Sequence(Sequence::of_one(Pattern::Prefix(bytes.into())))
}

fn expr(text: &str) -> Expr {
    expr_under(WordRule::One, text)
}

#[test]
fn spellings_of_one_query_give_one_tree() {
    for (text, plain) in [
        ("a b OR c Not d", "(a and b) or (c and (not d))"),
        ("not a b", "(not a) and b"),
        ("a -b -(c or d) -\"e f\"", "a not b not (c or d) not e-f"),
        ("a & b - c", "a b c"),
        ("(a)(b)\"c\"d", "a b c d"),
        ("“natural gas”", "\"Natural, GAS\""),
        ("SUBJECT:(a or b-c)", "subject:a or subject:\"b c\""),
        ("subject:and", "subject:\"AND\""),
        ("from:<Ann@Example.org>", "from:\"ann@example.org\""),
        ("from:@example.org", "from:\"example org\""),
        ("10:30", "\"10 30\""),
        ("Re: gas", "re gas"),
        ("(https://x.org/a_(b)?c=d)", "\"https x org a b c d\""),
        ("\"natural ga\"*", "natural-ga*"),
        ("\"calif*\"", "calif"),
        ("--force", "force"),
        ("id:ABCDEF01", "id:abcdef01"),
        ("date:2001/5/1..2001/05", "date:2001-05"),
    ] {
        assert_eq!(expr(text), expr(plain), "{text}");
        assert_eq!(expr_under(WordRule::Two, text), expr_under(WordRule::Two, plain), "{text}");
    }
}

#[test]
fn the_index_alone_answers_what_it_can() {
    assert_eq!(expr("*"), Expr::All);
    assert_eq!(expr("\"Or\""), term(b"or"));
    assert_eq!(expr("subject:Calif*"), prefix(b"\x01calif"));
    assert_eq!(expr("to:Ann@X.org"), Expr::Mark(Pattern::Term(b"\x05ann@x.org".into())));
    assert_eq!(expr("from:ann@*"), Expr::Mark(Pattern::Prefix(b"\x04ann@".into())));
    assert_eq!(expr("火车*"), term("火车".as_bytes()));
    assert_eq!(expr(&format!("{}*", "a".repeat(64))), prefix(&[b'a'; 64]));
    for text in ["火车站", "哈哈哈", "\"a a\"", &format!("{}*", "a".repeat(65))] {
        assert!(matches!(expr(text), Expr::Phrase { .. }), "{text}");
    }
}

#[test]
fn rule_2_places_the_words_of_a_phrase() {
    let expr = |text| expr_under(WordRule::Two, text);
    let at = |offset, term: &str| Placed { offset, pattern: Pattern::Term(term.into()) };
    let open = |offset, start: &str| Placed { offset, pattern: Pattern::Prefix(start.into()) };
    let sequence = |terms, absent, length| Expr::Sequence(Sequence { terms, absent, length });

    assert_eq!(expr("gas"), term(b"gas"));
    assert_eq!(expr("火车*"), sequence(vec![at(0, "火车")], vec![], 2));
    assert_eq!(expr("subject:Calif*"), prefix(b"\x01calif"));
    assert_eq!(expr("a-a"), sequence(vec![at(0, "a"), at(1, "a")], vec![], 2));
    assert_eq!(expr("to:a-b*"), sequence(vec![at(0, "\x03a"), open(1, "\x03b")], vec![], 2));
    assert_eq!(
        expr("\"火车 站 a\""),
        sequence(vec![at(0, "火车"), at(2, "站"), at(3, "a")], vec![at(1, "车站")], 4)
    );
}

#[test]
fn only_rule_2_limits_a_prefix() {
    let longest = "a".repeat(900);
    assert_eq!(expr_under(WordRule::Two, &format!("{longest}*")), prefix(longest.as_bytes()));
    for text in [format!("{longest}a*"), format!("x-{longest}a*"), format!("to:{longest}@*")] {
        let query = parse(&text).unwrap();
        assert!(matches!(expr(&text), Expr::Phrase { .. }));
        let error = expr_of(&query, WordRule::Two, &[]).unwrap_err();
        assert!(error.to_string().contains("limit of 900 bytes"), "{error}");
    }
}

#[test]
fn what_only_rule_2_can_search_for_names_the_way_to_it() {
    for text in ["🎉", "gas or 🎉", "subject:🇩🇪"] {
        let query = parse(text).unwrap();
        assert!(expr_of(&query, WordRule::Two, &[]).is_ok());
        let error = expr_of(&query, WordRule::One, &[]).unwrap_err();
        assert!(error.to_string().contains("`sealdex reindex`"), "{error}");
    }
    assert_eq!(expr("done 🍋"), expr("done"));
    for text in ["C++", "c#", "done 👍🏽", "done 🇩🇪"] {
        let query = parse(text).unwrap();
        assert!(hints_of(&query, WordRule::One, &[])[0].contains("`sealdex reindex`"), "{text}");
        assert_eq!(query.hints(&[]), [""; 0]);
    }
    for text in ["Google+", "invoice#", "done ✓"] {
        assert!(parse(text).unwrap().hints(&[])[0].contains("passed over"), "{text}");
    }
}

#[test]
fn the_clock_is_read_once_for_all_dates_and_rules() {
    let query = Query::parse("date:..now newer_than:1d").unwrap();
    let first = expr_of(&query, WordRule::Two, &[]);
    let at_another_time = parse("date:..now newer_than:1d").unwrap();
    assert_ne!(expr_of(&at_another_time, WordRule::Two, &[]), first);
    for query in [query, at_another_time] {
        assert_eq!(expr_of(&query, WordRule::One, &[]), expr_of(&query, WordRule::Two, &[]));
    }
}

#[test]
fn a_query_can_be_shared() {
    fn shared(_: impl Clone + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe) {}
    shared(Query::all());
}

#[test]
fn dates_are_whole_local_days() {
    // The clocks went forward on this day.
    assert_eq!(expr("date:2001-04-01"), Expr::Dates(986_101_200..=986_101_200 + 23 * 3600 - 1));
    assert_eq!(expr("date:2001-04.."), Expr::Dates(986_101_200..=i64::MAX));
    assert_eq!(expr("date:..2001-03"), Expr::Dates(i64::MIN..=986_101_199));
    assert_eq!(expr("date:2001"), expr("date:2001-01-01..2001-12-31"));
    assert_eq!(expr("date:2001..9999"), expr("date:2001.."));
}

#[test]
fn an_unknown_field_is_text_with_a_hint() {
    assert_eq!(expr_in(WordRule::One, &["subjct".into()], "Subjct:gas"), term(b"\x07subjct\0gas"));
    assert_eq!(expr("Subjct:gas"), expr("\"subjct gas\""));
    assert_eq!(expr("subjct:(a or b)"), expr("subjct (a or b)"));

    let hints = |text| parse(text).unwrap().hints(&["room".into()]);
    assert!(
        matches!(&hints("subjct:a subjct:b")[..], [hint] if hint.starts_with("subjct: is not"))
    );
    assert_eq!(hints("room:a 10:30 http://a.b mailto:a@b Re: \"x:y\""), [""; 0]);
    assert_eq!(hints("ca*if").len(), 1);
}

#[test]
fn a_mistake_is_named_and_pointed_at() {
    for (text, carets, message) in [
        ("", "^", "empty"),
        ("?!", "^^", "no word"),
        ("gas (a or b", "    ^", "never closed"),
        ("gas) b", "   ^", "closes nothing"),
        ("a ()", "  ^^", "no word between"),
        ("a \"b c", "  ^^^^", "quote is never closed"),
        ("火车 and", "     ^^^", "after it"),
        ("or a", "^^", "before it"),
        ("a and or b", "  ^^^", "after it"),
        ("subject: a", "^^^^^^^^", "needs a value"),
        ("subject:*", "        ^", "no word"),
        ("to:(from:a)", "    ^^^^^^", "inside another"),
        ("*fornia", "^", "only at the end"),
        ("date:2001-02-30", "     ^^^^^^^^^^", "calendar"),
        ("date:05/01/2001", "     ^^^^^^^^^^", "write a date"),
        ("date:..", "     ^^", "write a date"),
        ("date:2002..2001", "     ^^^^^^^^^^", "ends before"),
        ("has:wings", "    ^^^^^", "has:attachment"),
        ("id:xyz", "   ^^^", "hexadecimal"),
    ] {
        let error = parse(text).unwrap_err();
        assert_eq!(error.render(), format!("{text}\n{carets}"));
        assert!(error.to_string().contains(message), "{text}: {error}");
    }
    assert_eq!(parse("a\x1b\n(").unwrap_err().render(), "a  (\n   ^");
}

#[test]
fn limits_are_met_and_then_refused() {
    let nested = |depth| format!("{}a{}", "(".repeat(depth), ")".repeat(depth));
    assert!(parse(&nested(100)).is_ok() && parse(&"a ".repeat(32 << 10)).is_ok());
    for (text, limit) in [
        (nested(101), "limit of 100"),
        ("not ".repeat(10_000), "limit of 100"),
        ("é ".repeat(32 << 10), "limit of 64 KiB"),
    ] {
        let error = parse(&text).unwrap_err();
        assert!(error.to_string().contains(limit) && error.render().len() < 300, "{error}");
    }
}
