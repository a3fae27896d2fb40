//! As [`crate::parameters`], for Spark's tokens.

use datafusion::common::Span;
use datafusion::error::Result;

use super::lexer::Token;
use crate::parameters::{Parameters, undeclared};
use crate::spark::located;

pub(super) fn bind(tokens: Vec<(Token, Span)>, parameters: &Parameters) -> Result<Vec<(Token, Span)>> {
    let mut bound: Vec<(Token, Span)> = Vec::new();
    for (token, span) in tokens {
        let (Token::Word(name), Some(marker)) = (&token, marker_before(&bound, span)) else {
            bound.push((token, span));
            continue;
        };
        let whole = Span::new(marker.start, span.end);
        match parameters.get(name) {
            Some(value) => {
                bound.pop();
                bound.push((Token::Text(value.clone()), whole));
            }
            None if is_in_struct_type(&bound) => bound.push((token, span)),
            None => return Err(located(undeclared(name, parameters), whole)),
        }
    }
    Ok(bound)
}

/// The `:` or `$` that touches the word at `span`. A colon that also touches a name before it is that of `STRUCT<a:INT>`.
fn marker_before(tokens: &[(Token, Span)], span: Span) -> Option<Span> {
    match tokens {
        [.., (Token::Word(_) | Token::Quoted(_), name), (Token::Symbol(":"), colon)] if name.end == colon.start => None,
        [.., (Token::Symbol(":" | "$"), marker)] if marker.end == span.start => Some(*marker),
        _ => None,
    }
}

/// Whether they end as `STRUCT<a :` does.
fn is_in_struct_type(tokens: &[(Token, Span)]) -> bool {
    let opens_type = |pair: &[(Token, Span)]| matches!(pair, [(Token::Word(word), _), (Token::Symbol("<"), _)] if word.eq_ignore_ascii_case("struct"));
    matches!(
        tokens,
        [.., (Token::Symbol("<" | ","), _), (Token::Word(_) | Token::Quoted(_), _), (Token::Symbol(":"), _)]
    ) && tokens.windows(2).any(opens_type)
}
