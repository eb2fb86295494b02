use super::*;

#[test]
fn the_usual_spellings_give_the_same_instant() {
    for text in [
        "Fri, 15 Mar 2024 14:15:00 +0100",
        "Fri, 15 Mar 2024 05:15:00 -0800 (PST)",
        "15 Mar 24 08:15 EST",
        "Fri, 15 Mar 124 13.15.00 GMT",
        "Fri Mar 15 13:15:00 2024",
        "Fri Mar 15 05:15:00 -0800 2024",
        "Fri Mar 15 2024 14:15:00 GMT+0100 (Central European Standard Time)",
        "Friday, March 15th, 2024 at 1:15 p.m.",
        "15-Mar-2024 13:15",
        "2024-03-15T13:15:00.250Z",
        "2024-03-15 18:45:00+05:30",
        "2024-03-15T09:15:00-04:00[America/New_York]",
        "2024/03/15 13:15",
        "20240315T131500Z",
        "20240315131500",
        "15.03.2024, 13:15",
        "15/03/2024 13:15",
        "3/15/24 1:15 PM",
        "13:15 15-03-2024",
        "2024年3月15日 13:15",
    ] {
        assert_eq!(mail_date(text.as_bytes()), Some(1_710_508_500), "{text}");
    }
}

#[test]
fn what_is_no_date_gives_none() {
    for text in ["", "next week", "31 Feb 2024 10:00", "1 Feb 2024 25:61", "13/13/2024", "12:30"] {
        assert_eq!(mail_date(text.as_bytes()), None, "{text}");
    }
}

#[test]
fn only_a_date_that_reads_two_ways_is_ambiguous() {
    let ambiguous = |text: &str| parse(text.as_bytes()).unwrap().is_ambiguous();
    assert!(ambiguous("01/02/2024") && ambiguous("1-2-24 10:00"));
    assert!(!["02/02/2024", "13/02/2024", "01.02.2024", "2024-01-02"].into_iter().any(ambiguous));
}
