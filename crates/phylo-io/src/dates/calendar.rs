//! A date as people write it, as a range of decimal years.

/// A whole number in this range is a year of the calendar, and so is known only to a year.
const YEARS: std::ops::RangeInclusive<i32> = 1800..=2200;
/// The numbers by which a spreadsheet stores the days from 1954 to 2064.
const SPREADSHEET_DAYS: std::ops::Range<f64> = 20_000.0..60_000.0;
const MONTHS: [&str; 12] =
    ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];

pub(super) fn is_blank(cell: &str) -> bool {
    ["", "na", "n/a", "nan", "-", "?", "none", "null", "unknown", "inf"]
        .contains(&cell.trim().to_lowercase().as_str())
}

fn is_year(text: &str) -> bool {
    text.len() == 4 && text.parse().is_ok_and(|year| YEARS.contains(&year))
}

/// Year-month-day, from `20160304`, `03/2016`, `4-Mar-2016`, `Mar 2016` or a date with its time.
fn in_iso_form(text: &str) -> Option<String> {
    if let Some((date, time)) = text.split_once(['T', ' '])
        && date.len() >= 8
        && time.split_once(':').is_some_and(|(hour, _)| (1..=2).contains(&hour.len()))
    {
        return Some(date.into());
    }
    let mut parts = Vec::from_iter(text.split(['-', '/', ' ', ',']).filter(|own| !own.is_empty()));
    let month_of = |word: &str| MONTHS.iter().position(|own| word.to_lowercase().starts_with(own));
    if let Some((at, month)) = (0..parts.len()).find_map(|at| Some((at, month_of(parts[at])?))) {
        parts.remove(at);
        let year = parts.remove(parts.iter().position(|own| is_year(own))?);
        return Some(format!("{year}-{}-{}", month + 1, parts.first().unwrap_or(&"XX")));
    }
    match parts[..] {
        [month, year] if month.len() <= 2 && is_year(year) && !text.contains(',') => {
            Some(format!("{year}-{month}"))
        }
        _ if text.len() == 8 && text.parse::<u32>().is_ok() && is_year(&text[..4]) => {
            Some(format!("{}-{}-{}", &text[..4], &text[4..6], &text[6..]))
        }
        _ => None,
    }
}

/// The place of a plain number among `dates` that is plainly not meant as a year, and what it is.
pub(super) fn false_year(dates: &[&str]) -> Option<(usize, &'static str)> {
    let number = |date: &str| date.parse::<f64>().ok().filter(|_| in_iso_form(date).is_none());
    let is_day = |date: &&str| number(date).is_some_and(|own| SPREADSHEET_DAYS.contains(&own));
    let is_month = |date: &&str| {
        date.split_once('.').is_some_and(|(month, year)| month.len() <= 2 && is_year(year))
    };
    let is_of_calendar = |date: &&str| {
        number(date).is_none()
            && in_iso_form(date).as_deref().unwrap_or(date).get(..4).is_some_and(is_year)
    };
    if dates.is_empty() {
        None
    } else if dates.iter().all(is_month) {
        Some((0, "seems to be a month and a year; write it as year-month"))
    } else if dates.iter().all(is_day) || dates.iter().any(is_of_calendar) {
        let day = "seems to be a spreadsheet's number for a day; write it as year-month-day";
        let zero = "is no date; leave the cell empty if the date is unknown";
        let is_zero = |date: &&str| number(date) == Some(0.0);
        let found = dates.iter().position(is_day).map(|at| (at, day));
        found.or_else(|| Some((dates.iter().position(is_zero)?, zero)))
    } else {
        None
    }
}

/// The three numbers of a date whose year comes last.
pub(super) fn day_and_month(text: &str) -> Option<[i32; 3]> {
    let parts: Vec<&str> = text.split(['/', '.', '-']).collect();
    let [first, second, year] = parts[..] else { return None };
    (year.len() == 4 && first.len() <= 2).then_some([
        first.parse().ok()?,
        second.parse().ok()?,
        year.parse().ok()?,
    ])
}

/// The earliest and the latest that a date, a bound or a range can be.
pub(super) fn written_range(text: &str, is_day_first: Option<bool>) -> Option<[f64; 2]> {
    let text = &*in_iso_form(text).unwrap_or_else(|| text.into());
    let within = |start: &str| text.strip_prefix(start)?.strip_suffix([')', ']']);
    let (first, last) = match (within("l("), within("u("), within("b(")) {
        (Some(first), ..) => (first, ""),
        (_, Some(last), _) => ("", last),
        (.., Some(both)) => both.split_once(',')?,
        _ => within("[").unwrap_or(text).split_once(':').unwrap_or((text, text)),
    };
    let end = |text: &str, open: f64| {
        if is_blank(text) { Some([open; 2]) } else { date_range(text.trim(), is_day_first) }
    };
    Some([end(first, f64::NEG_INFINITY)?[0], end(last, f64::INFINITY)?[1]])
}

/// The same for one date. A day counts as its noon, and a month or a year as a range.
fn date_range(text: &str, is_day_first: Option<bool>) -> Option<[f64; 2]> {
    if let Some([first, second, year]) = day_and_month(text) {
        let is_day_first = is_day_first.or((first == second).then_some(true))?;
        let (day, month) = if is_day_first { (first, second) } else { (second, first) };
        return calendar_range(year, Some(month), Some(day));
    } else if let Ok(number) = text.replace(',', ".").parse::<f64>() {
        return match text.parse() {
            Ok(year) if YEARS.contains(&year) => calendar_range(year, None, None),
            _ => number.is_finite().then_some([number; 2]),
        };
    }
    let mut parts = text.split(['-', '/']);
    let year = parts.next().filter(|year| year.len() == 4)?.parse().ok()?;
    let mut next = || match parts.next() {
        None | Some("XX" | "xx" | "00" | "??") => Some(None),
        Some(number) => number.parse().ok().map(Some),
    };
    calendar_range(year, next()?, next()?)
}

fn calendar_range(year: i32, month: Option<i32>, day: Option<i32>) -> Option<[f64; 2]> {
    let is_leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    let months = [31, 28 + i32::from(is_leap), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
    let days: i32 = months.iter().sum();
    let mut ends = [1, days];
    if let Some(month) = month {
        let at = usize::try_from(month - 1).ok().filter(|&at| at < 12)?;
        let before: i32 = months[..at].iter().sum();
        ends = match day {
            Some(day) if !(1..=months[at]).contains(&day) => return None,
            Some(day) => [before + day; 2],
            None => [before + 1, before + months[at]],
        };
    }
    Some(ends.map(|day| f64::from(year) + (f64::from(day) - 0.5) / f64::from(days)))
}
