//! A job's parameters: their names, and `$(name)` in paths.

use crate::validate::{Checked, require};
use crate::{ShuffleJobSpec, items};

const GLOB_CHARACTERS: [char; 5] = ['*', '?', '[', '{', '\\'];

/// A path with the values of its parameters.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ExpandedPath {
    /// With the values as they are.
    pub literal: String,
    /// With the values escaped. It is absent unless the path is a glob by its own characters.
    pub glob: Option<String>,
    /// Each `$(name)` that stays as it is, because the job has no such parameter.
    pub undeclared: Vec<String>,
}

pub(crate) fn is_parameter_name(name: &str) -> bool {
    name.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
        && name.chars().all(|character| character.is_ascii_alphanumeric() || character == '_')
}

impl ShuffleJobSpec {
    /// Gives a declared parameter another value.
    pub fn set_parameter(&mut self, name: &str, value: &str) -> Result<(), String> {
        if let Some(declared) = self.parameters.as_mut().and_then(|parameters| parameters.get_mut(name)) {
            *declared = value.to_owned();
            return Ok(());
        }
        let names: Vec<&str> = self.parameters.iter().flatten().map(|(name, _)| name.as_str()).collect();
        let known = if names.is_empty() { "none".to_owned() } else { names.join(", ") };
        Err(format!("the job has no parameter {name}; spec.parameters declares {known}"))
    }

    /// Replaces each `$(name)`. It refuses values that would lead to a directory above the one that the path means.
    pub fn expand_path(&self, path: &str) -> Result<ExpandedPath, String> {
        let mut undeclared = Vec::new();
        for (at, segment) in path.split('/').enumerate() {
            let expanded = self.substitute(segment, &[], &mut undeclared);
            if expanded == segment {
                continue;
            }
            require(!expanded.split('/').any(|part| part == ".."), || {
                format!("{segment} in {path} is {expanded:?}, and a parameter may have no .. segment")
            })?;
            let names_nothing = expanded.split('/').all(|part| part.is_empty() || part == ".");
            require(!names_nothing || (at == 0 && !expanded.is_empty()), || {
                format!("{segment} in {path} is {expanded:?}, so the path would name the directory above it")
            })?;
        }
        let mut special = vec!['*', '?', '[', ']', '{', '}', '\\'];
        if path.contains('{') {
            special.push(',');
        }
        Ok(ExpandedPath {
            literal: self.substitute(path, &[], &mut Vec::new()),
            glob: path.contains(GLOB_CHARACTERS).then(|| self.substitute(path, &special, &mut Vec::new())),
            undeclared,
        })
    }

    /// It goes through `text` once, so a value that holds `$(name)` stays as it is.
    fn substitute(&self, text: &str, escaped: &[char], undeclared: &mut Vec<String>) -> String {
        let mut pieces = text.split("$(");
        let mut expanded = pieces.next().unwrap_or_default().to_owned();
        for piece in pieces {
            let (name, rest) = piece.split_once(')').unwrap_or_default();
            let Some(value) = self.parameters.as_ref().and_then(|parameters| parameters.get(name)) else {
                undeclared.extend(is_parameter_name(name).then(|| name.to_owned()));
                expanded += &format!("$({piece}");
                continue;
            };
            for character in value.chars() {
                if escaped.contains(&character) {
                    expanded.push('\\');
                }
                expanded.push(character);
            }
            expanded += rest;
        }
        expanded
    }

    pub(crate) fn check_parameters(&self) -> Checked {
        for (name, value) in self.parameters.iter().flatten() {
            require(is_parameter_name(name), || {
                format!("spec.parameters: {name:?} is no name; use letters, digits and _, and begin with no digit")
            })?;
            require(!value.contains('\0'), || format!("spec.parameters.{name} holds a NUL character"))?;
        }
        Ok(())
    }

    /// Apart from [`crate::ShuffleJob::validate`], as `--set` may still change the values after that.
    pub(crate) fn check_paths(&self) -> Checked {
        let inputs = items(&self.inputs).iter().map(|input| &input.path);
        let broadcasts = items(&self.broadcasts).iter().flat_map(|broadcast| &broadcast.path);
        let outputs = self.outputs.iter().flat_map(|output| &output.path);
        let report = self.report.iter().map(|report| &report.path);
        inputs.chain(broadcasts).chain(outputs).chain(report).try_for_each(|path| self.expand_path(path).map(drop))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn expand(path: &str, value: &str) -> Result<ExpandedPath, String> {
        let parameters = [("a".to_owned(), value.to_owned()), ("b".to_owned(), ".".to_owned())];
        ShuffleJobSpec { parameters: Some(parameters.into()), ..Default::default() }.expand_path(path)
    }

    #[test]
    fn a_value_is_literal_and_expands_once() {
        let plain = expand("in/k=$(a)/$(other)/$(", "*$(b)").unwrap();
        assert_eq!((plain.literal.as_str(), plain.glob), ("in/k=*$(b)/$(other)/$(", None));
        assert_eq!(plain.undeclared, ["other"]);
        assert_eq!(expand("{x,$(a)}/*.csv", "[1],?").unwrap().glob.unwrap(), r"{x,\[1\]\,\?}/*.csv");
        assert_eq!(expand("$(b)/../$(a)", "1..2").unwrap().literal, "./../1..2");
    }

    #[test]
    fn no_value_leads_upwards() {
        for (path, value) in [("t/$(a)", ".."), ("t/k=$(a)", "1/../.."), ("t/$(a)$(b)", "."), ("t/.$(a)", "./x")] {
            assert!(expand(path, value).unwrap_err().contains("no .. segment"), "{path} {value}");
        }
        for (path, value) in [("t/$(a)/", ""), ("t/$(a)", "./"), ("$(a)/t", "")] {
            assert!(expand(path, value).unwrap_err().contains("the directory above"), "{path} {value}");
        }
    }
}
