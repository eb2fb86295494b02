//! Addresses that are written in another way than they are searched for.

use super::added::Added;

fn from(sender: &str) -> Added {
    Added::file("note.eml", format!("From: {sender}\nCc: {sender}\nSubject: Note\n\nbody\n"))
}

#[test]
fn an_address_that_an_archive_masked_is_found_as_the_address() {
    for sender in [
        "o.varnak at example.org (Odile at home.example)",
        "Odile <o.varnak at example.org>",
        "\"Varnak, Odile\" <o dot varnak AT example DOT org>",
        "o.varnak [at] example [dot] org",
        "o.varnak(at)example(dot)org",
        "o.varnak {AT} example.org",
        "o.varnak <at> example.org",
        "<o.varnak_at_example.org>",
        "o.varnak-at-example.org",
        "o.varnak @ example.org (Odile)",
        "o.varnak&#64;example.org",
        "o.varnak en example.org (Odile)",
        "o.varnak ＠ example.org (Odile)",
        "dot at example.org,\n o.varnak\n at example.org",
    ] {
        from(sender)
            .expect(1, &["from:o.varnak@example.org", "to:o.varnak@*", "o.varnak@example.org"])
            .expect(0, &["from:varnak@example.org", "from:odile@home.example"]);
    }
}

#[test]
fn a_name_with_at_in_it_is_no_address() {
    from("Odile at example.org <tobin@example.org>").expect(0, &["from:odile@example.org"]);
    from("Odile at home").expect(0, &["from:odile@home"]);
}

#[test]
fn an_international_domain_is_found_in_either_spelling() {
    for sender in ["Odile <odile@XN--BCKEREI-5WA.example>", "odile@bäckerei.example"] {
        from(sender)
            .expect(1, &["from:odile@xn--bckerei-5wa.example", "to:Odile@BÄCKEREI.example"])
            .expect(1, &["from:bäckerei", "backerei", "from:@bäckerei.example", "to:odile@bäck*"])
            .expect(0, &["from:odile@backerei.example"]);
    }
    from("odile@xn--e1afmkfd.xn--p1ai").expect(1, &["from:odile@пример.рф", "from:пример"]);
    from("odile@xn--.example").expect(1, &["from:odile@xn--.example"]);
}
