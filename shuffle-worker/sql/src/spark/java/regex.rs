//! Java's regular expressions, written out in the syntax of fancy-regex. What cannot be matched exactly is refused.

use std::rc::Rc;

use datafusion::common::{exec_datafusion_err, plan_datafusion_err};
use datafusion::error::Result;
use fancy_regex::{Captures, Regex, RegexBuilder};

use crate::pattern_cache::PatternCache;

const LINE_ENDS: [char; 5] = ['\n', '\r', '\u{85}', '\u{2028}', '\u{2029}'];
const LINE_END: &str = r"[\n\r\x{85}\x{2028}\x{2029}]";
const END_OF_LAST_LINE: &str = r"(?=(?:\r\n|(?<!\r)\n|[\r\x{85}\x{2028}\x{2029}])?\z)";
const MAX_BACKTRACKS: usize = 100_000_000;
const MAX_NESTING: usize = 50;

/// In Java these have only ASCII characters.
#[rustfmt::skip]
const CLASSES: [(&str, &str); 18] = [
    ("d", "0-9"), ("w", "a-zA-Z0-9_"), ("s", r" \t\n\x0B\f\r"),
    ("h", r" \t\xA0\x{1680}\x{180e}\x{2000}-\x{200a}\x{202f}\x{205f}\x{3000}"), ("v", r"\n\x0B\f\r\x{85}\x{2028}\x{2029}"),
    ("Lower", "a-z"), ("Upper", "A-Z"), ("ASCII", r"\x00-\x7F"), ("Alpha", "a-zA-Z"), ("Digit", "0-9"),
    ("Alnum", "a-zA-Z0-9"), ("Punct", r"\x21-\x2F\x3A-\x40\x5B-\x60\x7B-\x7E"), ("Graph", r"\x21-\x7E"),
    ("Print", r"\x20-\x7E"), ("Blank", r" \t"), ("Cntrl", r"\x00-\x1F\x7F"), ("XDigit", "0-9a-fA-F"),
    ("Space", r" \t\n\x0B\f\r"),
];

pub(crate) struct Pattern {
    exact: Regex,
    /// With `$` as the very end, which needs no backtracking. It is the same for a text that ends in no line break.
    quick: Regex,
}

impl Pattern {
    pub(crate) fn cached(source: &str) -> Result<Rc<Self>> {
        thread_local!(static CACHE: PatternCache<Pattern> = PatternCache::default());
        let new = |source: &str| Ok(Self { exact: compile(source, END_OF_LAST_LINE)?, quick: compile(source, r"\z")? });
        CACHE.with(|cache| cache.get(source, new))
    }

    pub(crate) fn groups(&self) -> usize {
        self.exact.captures_len() - 1
    }

    fn regex(&self, text: &str) -> &Regex {
        if text.ends_with(LINE_ENDS) { &self.exact } else { &self.quick }
    }

    pub(crate) fn is_match(&self, text: &str) -> Result<bool> {
        self.regex(text).is_match(text).map_err(gave_up)
    }

    /// As Java finds them: an empty match may follow another at once.
    pub(crate) fn matches<'a>(
        &'a self,
        text: &'a str,
        mut start: usize,
    ) -> impl Iterator<Item = Result<Captures<'a, str>>> {
        std::iter::from_fn(move || {
            text.get(start..)?;
            let found = self.regex(text).captures_from_pos(text, start).map_err(gave_up).transpose()?;
            start = match found.as_ref().ok().and_then(|found| found.get(0)) {
                Some(all) if all.start() < all.end() => all.end(),
                Some(all) => all.end() + text[all.end()..].chars().next().map_or(1, char::len_utf8),
                None => usize::MAX,
            };
            Some(found)
        })
    }
}

fn gave_up(error: fancy_regex::Error) -> datafusion::error::DataFusionError {
    exec_datafusion_err!("a regular expression could not be matched: {error}")
}

fn compile(source: &str, end: &'static str) -> Result<Regex> {
    let mut translator = Translator { rest: source, out: String::new(), flags: Flags::default(), end, depth: 0 };
    let translated = translator.alternatives().and_then(|_| match translator.rest {
        "" => RegexBuilder::new(&translator.out).backtrack_limit(MAX_BACKTRACKS).build().map_err(|it| it.to_string()),
        _ => Err("a ) that closes nothing".to_owned()),
    });
    translated.map_err(|cause| {
        plan_datafusion_err!(
            "the regular expression '{source}' is not valid, or cannot be matched as Java would: {cause}"
        )
    })
}

#[derive(Clone, Copy, Default)]
struct Flags {
    ignores_case: bool,
    dot_matches_all: bool,
    is_multiline: bool,
}

/// The error names what could not be translated.
type Translated<T> = Result<T, String>;

enum Escape {
    Character(char),
    Class(String),
}

struct Translator<'a> {
    rest: &'a str,
    out: String,
    flags: Flags,
    /// What `$` becomes.
    end: &'static str,
    depth: usize,
}

impl<'a> Translator<'a> {
    fn eat(&mut self, text: &str) -> bool {
        self.rest.strip_prefix(text).map(|rest| self.rest = rest).is_some()
    }

    fn next(&mut self) -> Translated<char> {
        let character = self.rest.chars().next().ok_or("it ends too soon")?;
        self.rest = &self.rest[character.len_utf8()..];
        Ok(character)
    }

    fn until(&mut self, end: &str) -> Translated<&'a str> {
        let taken;
        (taken, self.rest) = self.rest.split_once(end).ok_or_else(|| format!("a {end} is missing"))?;
        Ok(taken)
    }

    /// This and the next return whether what they read can match the empty text.
    fn alternatives(&mut self) -> Translated<bool> {
        let (mut any_is_empty, mut is_empty) = (false, true);
        while !self.rest.is_empty() && !self.rest.starts_with(')') {
            if self.eat("|") {
                self.out.push('|');
                any_is_empty |= std::mem::replace(&mut is_empty, true);
            } else {
                let atom_is_empty = self.atom()?;
                is_empty &= self.quantifier(atom_is_empty)?;
            }
        }
        Ok(any_is_empty || is_empty)
    }

    fn quantifier(&mut self, atom_is_empty: bool) -> Translated<bool> {
        let quantifier = match self.rest.chars().next() {
            Some('*' | '+' | '?') => self.next()?.to_string(),
            Some('{') if self.rest[1..].starts_with(|first: char| first.is_ascii_digit()) => {
                format!("{}}}", self.until("}")?)
            }
            _ => return Ok(atom_is_empty),
        };
        // Engines disagree on when to stop repeating it, and on what its groups then hold.
        if atom_is_empty && quantifier != "?" {
            return Err("a repetition of what may be empty".to_owned());
        }
        if !quantifier.chars().all(|character| "*+?{,}0123456789".contains(character)) {
            return Err(format!("the repetition {quantifier}"));
        }
        self.out += &quantifier;
        if self.rest.starts_with(['?', '+']) {
            let mode = self.next()?;
            self.out.push(mode);
        }
        Ok(atom_is_empty || quantifier.starts_with(['*', '?']) || quantifier.starts_with("{0"))
    }

    fn atom(&mut self) -> Translated<bool> {
        if let Some(assertion) = self.assertion() {
            self.out += &assertion;
            return Ok(true);
        }
        if self.eat(r"\Q") {
            let quoted;
            (quoted, self.rest) = self.rest.split_once(r"\E").unwrap_or((self.rest, ""));
            quoted.chars().for_each(|character| self.literal(character));
            return Ok(quoted.is_empty());
        }
        match self.next()? {
            '(' => return self.group(),
            '[' => self.class()?,
            '.' if self.flags.dot_matches_all => self.out += "(?s:.)",
            '.' => self.out += &LINE_END.replacen('[', "[^", 1),
            '\\' if self.rest.starts_with(|digit| ('1'..='9').contains(&digit)) && !self.flags.ignores_case => {
                let group = self.next()?;
                self.out += &format!(r"(?:\{group})");
            }
            '\\' => match self.escape()? {
                Escape::Character(character) => self.literal(character),
                Escape::Class(class) => self.out += &class,
            },
            dangling @ ('*' | '+' | '?' | '{') => return Err(format!("a {dangling} that repeats nothing")),
            character => self.literal(character),
        }
        Ok(false)
    }

    fn assertion(&mut self) -> Option<String> {
        let is_multiline = self.flags.is_multiline;
        Some(match ["^", "$", r"\A", r"\z", r"\Z", r"\b", r"\B"].into_iter().find(|it| self.eat(it))? {
            "^" if is_multiline => format!(r"(?:(?:\A|(?<={LINE_END})(?!(?<=\r)\n))(?!\z))"),
            "$" if is_multiline => format!(r"(?:\z|(?={LINE_END})(?!(?<=\r)\n))"),
            "^" => r"\A".to_owned(),
            "$" | r"\Z" => self.end.to_owned(),
            same => same.to_owned(),
        })
    }

    fn group(&mut self) -> Translated<bool> {
        let outer_flags = self.flags;
        let kind = ["?:", "?>", "?=", "?!", "?<=", "?<!"].into_iter().find(|kind| self.eat(kind));
        let opening = match kind {
            Some(kind) => kind.to_owned(),
            None if self.eat("?<") => format!("?<{}>", self.until(">")?),
            None if self.eat("?") => {
                if self.inline_flags()? == ')' {
                    return Ok(true);
                }
                "?:".to_owned()
            }
            None => String::new(),
        };
        self.depth += 1;
        if self.depth > MAX_NESTING {
            return Err("groups that nest too deeply".to_owned());
        }
        self.out += &format!("({opening}");
        let is_empty = self.alternatives()?;
        self.next()?;
        self.out.push(')');
        (self.flags, self.depth) = (outer_flags, self.depth - 1);
        Ok(is_empty || opening.ends_with(['=', '!']))
    }

    /// Returns the character that ends them.
    fn inline_flags(&mut self) -> Translated<char> {
        let mut is_on = true;
        loop {
            match self.next()? {
                'i' => self.flags.ignores_case = is_on,
                's' => self.flags.dot_matches_all = is_on,
                'm' => self.flags.is_multiline = is_on,
                '-' => is_on = false,
                end @ (')' | ':') => return Ok(end),
                other => return Err(format!("the flag {other}")),
            }
        }
    }

    fn literal(&mut self, character: char) {
        if self.flags.ignores_case && character.is_ascii_alphabetic() {
            self.out.push('[');
            self.range(character, character);
            self.out.push(']');
        } else {
            self.out += &format!(r"\x{{{:x}}}", u32::from(character));
        }
    }

    /// Java ignores the case of ASCII letters only.
    fn range(&mut self, first: char, last: char) {
        self.out += &format!(r"\x{{{:x}}}-\x{{{:x}}}", u32::from(first), u32::from(last));
        if self.flags.ignores_case {
            for letter in ('A'..='z').filter(|letter| letter.is_ascii_alphabetic() && (first..=last).contains(letter)) {
                self.out.extend([letter.to_ascii_lowercase(), letter.to_ascii_uppercase()]);
            }
        }
    }

    fn class(&mut self) -> Translated<()> {
        let opening = if self.eat("^") { "[^" } else { "[" };
        self.out += opening;
        let mut is_first = true;
        while std::mem::take(&mut is_first) || !self.eat("]") {
            if self.rest.starts_with("&&") || self.rest.starts_with('[') {
                return Err("a class within a class".to_owned());
            }
            match self.class_member()? {
                Escape::Class(class) => self.out += &class,
                Escape::Character(first) if !self.rest.starts_with("-]") && self.eat("-") => {
                    match self.class_member()? {
                        Escape::Character(last) if first <= last && last != '[' => self.range(first, last),
                        _ => return Err("a range that is out of order".to_owned()),
                    }
                }
                Escape::Character(character) => self.range(character, character),
            }
        }
        self.out.push(']');
        Ok(())
    }

    fn class_member(&mut self) -> Translated<Escape> {
        match self.next()? {
            '\\' => self.escape(),
            character => Ok(Escape::Character(character)),
        }
    }

    fn escape(&mut self) -> Translated<Escape> {
        let letter = self.next()?;
        let class = |name: &str| {
            let (_, members) = CLASSES.iter().find(|(class, _)| *class == name)?;
            Some(Escape::Class(format!("[{}{members}]", if letter.is_uppercase() { "^" } else { "" })))
        };
        Ok(Escape::Character(match letter {
            't' => '\t',
            'n' => '\n',
            'r' => '\r',
            'f' => '\u{c}',
            'a' => '\u{7}',
            'e' => '\u{1b}',
            'x' if self.eat("{") => code_point(self.until("}")?)?,
            'x' | 'u' => {
                let digits;
                (digits, self.rest) =
                    self.rest.split_at_checked(if letter == 'x' { 2 } else { 4 }).ok_or("a short code")?;
                code_point(digits)?
            }
            'p' | 'P' if !self.flags.ignores_case && self.eat("{") => {
                let name = self.until("}")?;
                let is_category = name.len() <= 2 && name.starts_with(['L', 'M', 'N', 'P', 'S', 'Z', 'C']);
                let category = is_category.then(|| Escape::Class(format!(r"\{letter}{{{name}}}")));
                return category
                    .or_else(|| class(name).filter(|_| name.len() > 1))
                    .ok_or_else(|| format!(r"\p{{{name}}}"));
            }
            _ if letter.is_ascii_alphanumeric() => {
                return class(&letter.to_ascii_lowercase().to_string()).ok_or_else(|| format!(r"\{letter}"));
            }
            other => other,
        }))
    }
}

fn code_point(digits: &str) -> Translated<char> {
    u32::from_str_radix(digits, 16).ok().and_then(char::from_u32).ok_or_else(|| format!("the code {digits}"))
}
