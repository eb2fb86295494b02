//! The names of months, which some mail programs write in their user's language.

use std::sync::LazyLock;

use crate::fold::fold_into;
use crate::rule::WordRule;

const ENGLISH: &str =
    "january february march april may june july august september october november december";

/// The twelve months of each language. A `/` stands between forms of one month.
const OTHER_LANGUAGES: [&str; 22] = [
    // German, Dutch, Swedish, Danish with Norwegian, Finnish
    "januar/jänner februar/feber märz/maerz/mrz april mai juni juli august september oktober \
     november dezember",
    "januari februari maart/mrt april mei juni juli augustus september oktober november december",
    "januari februari mars april maj juni juli augusti september oktober november december",
    "januar februar marts april maj juni juli august september oktober november desember",
    "tammikuuta helmikuuta maaliskuuta huhtikuuta toukokuuta kesäkuuta heinäkuuta elokuuta \
     syyskuuta lokakuuta marraskuuta joulukuuta",
    // French, Spanish, Catalan, Portuguese, Italian, Romanian
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre/setiembre octubre noviembre \
     diciembre",
    "gener febrer març abril maig juny juliol agost setembre octubre novembre desembre",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "ianuarie februarie martie aprilie mai iunie iulie august septembrie octombrie noiembrie \
     decembrie",
    // Polish, Czech, Slovak, Hungarian
    "styczeń/stycznia luty/lutego marzec/marca kwiecień/kwietnia maja czerwiec/czerwca \
     lipiec/lipca sierpień/sierpnia wrzesień/września października listopada grudzień/grudnia",
    "leden/ledna února březen/března duben/dubna květen/května červen/června/čer/čvn \
     červenec/července/čvc srpen/srpna září říjen/října listopadu prosinec/prosince",
    "januára februára marec apríla mája júna júla augusta/avgust septembra októbra novembra \
     decembra",
    "január február március április május június július augusztus szeptember október november \
     december",
    // Russian, Ukrainian, Greek
    "январь/января февраль/февраля марта апрель/апреля май/мая июнь/июня июль/июля августа \
     сентябрь/сентября октябрь/октября ноябрь/ноября декабрь/декабря",
    "січень/січня лютий/лютого березень/березня квітень/квітня травень/травня червень/червня \
     липень/липня серпень/серпня вересень/вересня жовтень/жовтня листопада грудень/грудня",
    "ιανουαρίου φεβρουαρίου μαρτίου απριλίου μαΐου ιουνίου ιουλίου αυγούστου σεπτεμβρίου \
     οκτωβρίου νοεμβρίου δεκεμβρίου",
    // Turkish, Indonesian, Chinese, Arabic
    "ocak şubat mart nisan mayıs haziran temmuz ağustos eylül ekim kasım aralık",
    "januari februari maret april mei juni juli agustus/agt september oktober november desember",
    "一月 二月 三月 四月 五月 六月 七月 八月 九月 十月 十一月 十二月",
    "يناير فبراير مارس أبريل مايو يونيو يوليو أغسطس سبتمبر أكتوبر نوفمبر ديسمبر",
];

/// A shorter word is a month only if it is a whole name.
const SHORTEST_ABBREVIATION: usize = 3;

/// One form of one month in one language.
struct Name {
    folded: String,
    month: i64,
}

static NAMES: LazyLock<Vec<Name>> = LazyLock::new(|| {
    let mut names = Vec::new();
    for (forms, month) in OTHER_LANGUAGES.iter().flat_map(|year| year.split(' ').zip(1..)) {
        for form in forms.split('/') {
            let mut folded = String::new();
            fold_into(form, WordRule::One, &mut folded);
            names.push(Name { folded, month });
        }
    }
    names
});

/// The month, from 1, that a folded `word` names or abbreviates in English.
pub(super) fn in_english(word: &str) -> Option<i64> {
    if word.len() < SHORTEST_ABBREVIATION {
        return None;
    }
    let mut months = ENGLISH.split(' ').zip(1..);
    months.find(|(name, _)| name.starts_with(word)).map(|(_, month)| month)
}

/// The month, from 1, that a folded `word` names or abbreviates in another language. An
/// abbreviation that fits two months, as the French `jui` does, names none.
pub(super) fn in_another_language(word: &str) -> Option<i64> {
    // Nearly every date has one of these, and need not pay for a search.
    if matches!(word, "mon" | "tue" | "wed" | "thu" | "fri" | "sat" | "sun") {
        return None;
    }
    if let Some(name) = NAMES.iter().find(|name| name.folded == word) {
        return Some(name.month);
    }
    let mut months = NAMES.iter().filter(|it| it.folded.starts_with(word)).map(|it| it.month);
    let month = months.next()?;
    let is_clear = word.chars().count() >= SHORTEST_ABBREVIATION && months.all(|it| it == month);
    is_clear.then_some(month)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_language_has_twelve_months_and_none_hides_another() {
        for year in OTHER_LANGUAGES {
            assert_eq!(year.split(' ').count(), 12, "{year}");
        }
        for Name { folded, month } in NAMES.iter() {
            let found = in_english(folded).or_else(|| in_another_language(folded));
            assert_eq!(found, Some(*month), "{folded}");
        }
    }
}
