//! Time zones by name: `EST`, `MET DST`, `EST5EDT`, `Pacific Daylight Time`, `Europe/Berlin`.
//!
//! Offsets are minutes east of UTC. A name that does not say whether daylight saving is in force is
//! looked up in the system's database of zones.

use jiff::tz::{Offset, TimeZone};

const HOUR: i32 = 60;

/// A zone that has a long name.
struct Region {
    /// What stands before `Standard Time`, in Windows and in common use, between commas.
    names: &'static str,
    standard_offset: i32,
    /// The database's name for it, if it has daylight saving.
    rules: Option<&'static str>,
}

const fn seasonal(names: &'static str, standard_offset: i32, rules: &'static str) -> Region {
    Region { names, standard_offset, rules: Some(rules) }
}

const fn steady(names: &'static str, standard_offset: i32) -> Region {
    Region { names, standard_offset, rules: None }
}

const REGIONS: &[Region] = &[
    steady("hawaii,hawaiian,hawaii aleutian", -10 * HOUR),
    seasonal("alaska,alaskan", -9 * HOUR, "America/Anchorage"),
    seasonal("pacific,us pacific,pt", -8 * HOUR, "America/Los_Angeles"),
    seasonal("mountain,us mountain,mt", -7 * HOUR, "America/Denver"),
    seasonal("central,us central,ct", -6 * HOUR, "America/Chicago"),
    steady("canada central,central america,mexico", -6 * HOUR),
    seasonal("eastern,us eastern,et", -5 * HOUR, "America/New_York"),
    steady("sa pacific,colombia,peru", -5 * HOUR),
    seasonal("atlantic", -4 * HOUR, "America/Halifax"),
    steady("sa western,pacific sa,chile", -4 * HOUR),
    seasonal("newfoundland", -3 * HOUR - 30, "America/St_Johns"),
    steady("e south america,sa eastern,brasilia,argentina", -3 * HOUR),
    steady("gmt,greenwich,utc,universal,coordinated universal", 0),
    seasonal("british,uk,western european", 0, "Europe/London"),
    seasonal(
        "central europe,central european,middle european,w europe,romance,mitteleuropaische,\
         westeuropaische",
        HOUR,
        "Europe/Berlin",
    ),
    steady("west africa,w central africa", HOUR),
    seasonal("eastern european,e europe,fle,gtb,osteuropaische", 2 * HOUR, "Europe/Helsinki"),
    seasonal("israel,jerusalem", 2 * HOUR, "Asia/Jerusalem"),
    steady("south africa,central africa,egypt", 2 * HOUR),
    steady("moscow,russian,turkey,arab,arabia,arabic,e africa,east africa", 3 * HOUR),
    steady("iran", 3 * HOUR + 30),
    steady("gulf,arabian", 4 * HOUR),
    steady("pakistan,west asia", 5 * HOUR),
    steady("india,indian,sri lanka", 5 * HOUR + 30),
    steady("nepal", 5 * HOUR + 45),
    steady("bangladesh,central asia", 6 * HOUR),
    steady("se asia,indochina,western indonesia", 7 * HOUR),
    steady("china,taipei,hong kong,singapore,malaysia,malay peninsula,philippine", 8 * HOUR),
    steady("w australia,australian western", 8 * HOUR),
    steady("japan,tokyo,korea,korean", 9 * HOUR),
    seasonal("cen australia,aus central,australian central", 9 * HOUR + 30, "Australia/Adelaide"),
    seasonal("aus eastern,australian eastern,tasmania", 10 * HOUR, "Australia/Sydney"),
    steady("e australia,west pacific", 10 * HOUR),
    seasonal("new zealand", 12 * HOUR, "Pacific/Auckland"),
];

/// The zone that some folded `words` name.
pub(super) fn named(words: &[&str]) -> Option<TimeZone> {
    by_long_name(words).or_else(|| words.iter().find_map(|word| by_word(word, words)))
}

/// The zone that is always so many `minutes` east of UTC.
pub(super) fn fixed(minutes: i32) -> Option<TimeZone> {
    Offset::from_seconds(minutes * 60).ok().map(TimeZone::fixed)
}

/// Reads a name such as `pacific daylight time`: a region, and perhaps its season.
fn by_long_name(words: &[&str]) -> Option<TimeZone> {
    let is_summer = |word: &&str| matches!(*word, "daylight" | "summer" | "sommerzeit");
    let is_winter = |word: &&str| matches!(*word, "standard" | "mean" | "normalzeit" | "zeit");
    let is_part_of_name = |word: &&&str| !is_summer(word) && !is_winter(word) && **word != "time";
    let name = &words[..words.iter().take_while(is_part_of_name).count()];
    let region = region_called(name)?;
    if words.iter().any(is_summer) {
        fixed(region.standard_offset + HOUR)
    } else if words.iter().any(is_winter) {
        fixed(region.standard_offset)
    } else {
        region.all_year()
    }
}

fn region_called(name: &[&str]) -> Option<&'static Region> {
    if name.is_empty() {
        return None;
    }
    let is_name = |known: &str| known.split(' ').eq(name.iter().copied());
    REGIONS.iter().find(|region| region.names.split(',').any(is_name))
}

impl Region {
    /// The zone with its daylight saving, or its standard time if the system lacks the rules.
    fn all_year(&self) -> Option<TimeZone> {
        let rules = self.rules.and_then(|name| TimeZone::get(name).ok());
        rules.or_else(|| fixed(self.standard_offset))
    }
}

/// Reads a name of one word. Among `all_words` may be a `dst` that moves it by an hour.
fn by_word(word: &str, all_words: &[&str]) -> Option<TimeZone> {
    if word.contains('/') {
        return TimeZone::get(word).ok();
    }
    // POSIX names both seasons, as in `EST5EDT`.
    if let Some(end) = word.find(|c: char| !c.is_alphabetic()) {
        let offset = abbreviation(&word[..end])?;
        let has_seasons =
            |region: &&Region| region.standard_offset == offset && region.rules.is_some();
        return REGIONS.iter().find(has_seasons).map_or_else(|| fixed(offset), Region::all_year);
    }
    let is_summer = word.ends_with("dst") || all_words.contains(&"dst");
    let standard_offset = abbreviation(word.trim_end_matches("dst"))?;
    fixed(if is_summer { standard_offset + HOUR } else { standard_offset })
}

/// The zones of RFC 5322, and other abbreviations in their commonest meaning.
fn abbreviation(name: &str) -> Option<i32> {
    Some(match name {
        "hst" | "hast" => -10 * HOUR,
        "akst" | "hdt" => -9 * HOUR,
        "pst" | "akdt" => -8 * HOUR,
        "mst" | "pdt" => -7 * HOUR,
        "cst" | "mdt" => -6 * HOUR,
        "est" | "cdt" | "cot" | "pet" => -5 * HOUR,
        "edt" | "ast" | "clt" | "vet" => -4 * HOUR,
        "nst" => -3 * HOUR - 30,
        "adt" | "art" | "brt" | "clst" | "uyt" => -3 * HOUR,
        "ndt" => -2 * HOUR - 30,
        "brst" => -2 * HOUR,
        "z" | "ut" | "utc" | "uct" | "gmt" | "wet" | "wez" => 0,
        "bst" | "cet" | "met" | "mez" | "west" | "wat" => HOUR,
        "cest" | "cedt" | "mest" | "mesz" | "eet" | "oez" | "sast" | "cat" => 2 * HOUR,
        "eest" | "eedt" | "oesz" | "msk" | "idt" | "eat" | "trt" => 3 * HOUR,
        "irst" => 3 * HOUR + 30,
        "msd" | "gst" => 4 * HOUR,
        "pkt" => 5 * HOUR,
        "ist" => 5 * HOUR + 30,
        "npt" => 5 * HOUR + 45,
        "ict" | "wib" => 7 * HOUR,
        "hkt" | "sgt" | "myt" | "pht" | "awst" | "wst" | "wita" => 8 * HOUR,
        "jst" | "kst" | "wit" => 9 * HOUR,
        "acst" => 9 * HOUR + 30,
        "aest" | "chst" => 10 * HOUR,
        "acdt" => 10 * HOUR + 30,
        "aedt" => 11 * HOUR,
        "nzst" => 12 * HOUR,
        "nzdt" => 13 * HOUR,
        _ => return None,
    })
}
