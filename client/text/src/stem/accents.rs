//! Guesses the accents that folding took off a word, where a stemmer needs them.
//!
//! A stemmer looks mostly at the end of a word, so the tables hold endings. They are the frequent
//! ones among those that it knows only with an accent. A wrong guess mostly gives a stem that no
//! other word has, but now and then it joins two words that the stemmer would keep apart.

use std::borrow::Cow;
use std::iter;

use super::folded;

/// The accents that matter to one stemmer. Each string is a list, with spaces between its items.
#[derive(Clone, Copy, Debug)]
pub(super) enum Accents {
    /// The stemmer does almost as well on folded words.
    Unneeded,
    /// Each ending that fits the word gives one more spelling.
    Endings(&'static str),
    /// Each list gives one more spelling, with all of its items put back wherever they fit. This
    /// is for languages that chain suffixes, whose vowels must agree with those before them.
    Throughout(&'static [&'static str]),
}

pub(super) const CATALAN: Accents = Accents::Endings(
    "ó ió ció ació ència ències ària àries és ès ís ós à arà irà aràs iràs aré iré í àvem àveu \
     íem íeu aríem aríeu",
);
pub(super) const CZECH: Accents =
    Accents::Endings("ách ích ých ěmi ími ými ám ém ím ým ům ého ího ému ímu ové ův ě ěte ěti");
pub(super) const FINNISH: Accents = Accents::Throughout(&["ä ö"]);
pub(super) const FRENCH: Accents =
    Accents::Endings("é ée és ées èrent ât âmes âtes ît îmes îtes ité ités ière ières ièrement");
pub(super) const HUNGARIAN: Accents = Accents::Throughout(&[
    "á é",
    "ből ről től nál nél ból ról tól ül ért höz ök ön öt ünk ük ként képp",
]);
pub(super) const IRISH: Accents = Accents::Endings("íocht íochta áil óideach óideacha");
pub(super) const ITALIAN: Accents = Accents::Endings("ità erà irà erò irò");
pub(super) const LITHUANIAN: Accents = Accents::Endings(
    "ą ę ė į ų ąs ęs ės ėje ėmis ėms ėse ėjo ėja ėjęs ėti ėtų ųjų ąją ąjį ąsias antį ančių \
     ančios ančio ančią iškas iška iškai iškos iškų čių čiai čio čius čiais žių žiai ančius ėjus \
     ėjas ėjų ėjusi ėjai ėta ėtas",
);
pub(super) const POLISH: Accents = Accents::Endings(
    "ą ę ć ść ów ąc ąca ące ącą ł ła ło ły łam łem łaś łeś liśmy liście łyśmy łyście łby łaby \
     łoby łyby łbym łabym łbyś łabyś byśmy byście łybyśmy łybyście ący ących ącego ącej ącemu \
     ącym ącymi",
);
pub(super) const PORTUGUESE: Accents = Accents::Endings(
    "ão ões ação ações ução uções ável ível ância ência ências ará erá irá arás erás irás ávamos \
     íamos aríamos eríamos iríamos ássemos êssemos íssemos áramos",
);
pub(super) const ROMANIAN: Accents = Accents::Endings(
    "ă ează ească ește ești ând ându ăm ați eți iți ația ație ații ității ități ător ătoare \
     ători iști oși",
);
pub(super) const SPANISH: Accents = Accents::Endings(
    "ación ución ió ía ías ían íamos íais áis éis ís ará arás arán aré erá erás erán eré irá \
     irás irán iré ábamos áramos iéramos ásemos iésemos",
);
pub(super) const TURKISH: Accents = Accents::Throughout(&["ı ğ mış muş", "ö ü ğ miş müş"]);

/// Some letters as they are written, and as folding leaves them.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Accented {
    written: &'static str,
    folded: Cow<'static, str>,
}

/// A language's [`Accents`], folded once so that a scan need not fold them for each word.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Speller {
    endings: Vec<Accented>,
    throughout: Vec<Vec<Accented>>,
}

impl Speller {
    pub(super) fn new(accents: Accents) -> Speller {
        let mut speller = Speller::default();
        match accents {
            Accents::Unneeded => {}
            Accents::Endings(list) => speller.endings = items(list),
            Accents::Throughout(lists) => {
                speller.throughout = lists.iter().copied().map(items).collect();
            }
        }
        speller
    }

    /// The folded `word` itself, and then the ways in which it may have been written.
    pub(super) fn spellings<'a>(&'a self, word: &'a str) -> impl Iterator<Item = Cow<'a, str>> {
        let with_endings = self.endings.iter().filter_map(move |ending| {
            Some([word.strip_suffix(&*ending.folded)?, ending.written].concat())
        });
        let respelled = self.throughout.iter().map(|items| respell(word, items));
        let guesses = with_endings.chain(respelled).filter(move |guess| guess != word);
        iter::once(word.into()).chain(guesses.map(Cow::Owned))
    }
}

fn items(list: &'static str) -> Vec<Accented> {
    let accented = |written: &'static str| Accented { written, folded: folded(written.into()) };
    list.split_whitespace().map(accented).collect()
}

/// Puts `items` back from left to right. Of those that fit at one place, the first is taken.
fn respell(word: &str, items: &[Accented]) -> String {
    let mut spelling = String::with_capacity(2 * word.len());
    let mut rest = word;
    while let Some(letter) = rest.chars().next() {
        if let Some(item) = items.iter().find(|item| rest.starts_with(&*item.folded)) {
            spelling.push_str(item.written);
            rest = &rest[item.folded.len()..];
        } else {
            spelling.push(letter);
            rest = &rest[letter.len_utf8()..];
        }
    }
    spelling
}
