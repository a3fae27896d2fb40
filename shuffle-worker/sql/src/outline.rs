//! What a query's text shows before its tables' columns are known, in either dialect.

use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::tokenizer::Token;

use crate::parser::tokenize;

const STARTS: [Keyword; 4] = [Keyword::WHERE, Keyword::ON, Keyword::HAVING, Keyword::AND];
const ENDS: [Keyword; 18] = [
    Keyword::AND,
    Keyword::WHERE,
    Keyword::GROUP,
    Keyword::HAVING,
    Keyword::QUALIFY,
    Keyword::WINDOW,
    Keyword::ORDER,
    Keyword::LIMIT,
    Keyword::UNION,
    Keyword::EXCEPT,
    Keyword::INTERSECT,
    Keyword::JOIN,
    Keyword::INNER,
    Keyword::LEFT,
    Keyword::RIGHT,
    Keyword::FULL,
    Keyword::CROSS,
    Keyword::SELECT,
];

fn keyword(token: &Token) -> Keyword {
    if let Token::Word(word) = token { word.keyword } else { Keyword::NoKeyword }
}

fn tokens(sql: &str) -> Option<Vec<Token>> {
    Some(tokenize(sql).ok()?.into_iter().map(|token| token.token).collect())
}

/// Whether the query may ask for whatever columns a table has, as `SELECT *` does.
pub fn has_wildcard(sql: &str) -> bool {
    let Some(tokens) = tokens(sql) else { return true };
    let may_precede = |token: &Token| {
        matches!(token, Token::Comma | Token::Period)
            || matches!(keyword(token), Keyword::SELECT | Keyword::DISTINCT | Keyword::ALL)
    };
    // Not `count(*)`, but `struct(*)` and `DISTINCT ON (a) *`.
    let is_wildcard = |three: &[Token]| match three {
        [name, Token::LParen, Token::Mul] => keyword(name) != Keyword::COUNT,
        [Token::RParen, Token::Mul, next] => keyword(next) == Keyword::FROM || *next == Token::Comma,
        _ => three.windows(2).any(|pair| may_precede(&pair[0]) && pair[1] == Token::Mul),
    };
    let count = |wanted: Keyword| tokens.iter().filter(|token| keyword(token) == wanted).count();
    count(Keyword::SELECT) == 0 || count(Keyword::TABLE) > 0 || tokens.windows(3).any(is_wildcard)
}

/// The text of each condition that names one of `columns`, without the names of tables. They are only hints: one may be
/// about another table, be negated further out, or not be an expression at all.
pub fn conditions_on(sql: &str, columns: &[&str]) -> Vec<String> {
    let tokens = tokens(sql).unwrap_or_default();
    let is_column = |token: &Token| match token {
        Token::Word(word) => columns.iter().any(|column| column.to_lowercase() == word.value.to_lowercase()),
        _ => false,
    };
    let starts = (0..tokens.len()).filter(|at| STARTS.contains(&keyword(&tokens[*at])));
    let conditions = starts.map(|at| condition(&tokens[at + 1..])).filter(|condition| condition.iter().any(is_column));
    conditions.map(text_without_qualifiers).collect()
}

fn condition(tokens: &[Token]) -> &[Token] {
    let mut depth = 0;
    let mut is_in_between = false;
    for (at, token) in tokens.iter().enumerate() {
        match (token, keyword(token)) {
            (Token::LParen, _) => depth += 1,
            (Token::RParen, _) if depth > 0 => depth -= 1,
            _ if depth > 0 => {}
            (_, Keyword::BETWEEN) => is_in_between = true,
            (_, Keyword::AND) if is_in_between => is_in_between = false,
            (Token::RParen | Token::Comma | Token::SemiColon, _) => return &tokens[..at],
            (_, word) if ENDS.contains(&word) => return &tokens[..at],
            _ => {}
        }
    }
    tokens
}

fn text_without_qualifiers(tokens: &[Token]) -> String {
    let mut words: Vec<String> = Vec::new();
    for token in tokens {
        match token {
            Token::Period => drop(words.pop()),
            // A parameter's name must touch its colon.
            Token::Word(name) if words.pop_if(|last| last == ":").is_some() => words.push(format!(":{name}")),
            Token::SingleQuotedString(text) => words.push(format!("'{}'", text.replace('\'', "''"))),
            other => words.push(other.to_string()),
        }
    }
    words.join(" ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn conditions_end_where_their_clause_does() {
        let sql = "SELECT n FROM (SELECT * FROM t WHERE t.Day BETWEEN 1 AND 2 AND n > 0) JOIN u ON day IN (1, 2) \
                   WHERE day = 'it''s' GROUP BY day";
        assert_eq!(conditions_on(sql, &["day"]), ["Day BETWEEN 1 AND 2", "day IN ( 1 , 2 )", "day = 'it''s'"]);
    }

    #[test]
    fn a_product_and_a_count_are_no_wildcards() {
        assert!(!has_wildcard("SELECT count(*), (a) * b, a * (b) FROM t"));
        for sql in ["SELECT * FROM t", "SELECT a, t.* FROM t", "FROM t", "SELECT DISTINCT ON (a) * FROM t"] {
            assert!(has_wildcard(sql), "{sql}");
        }
    }
}
