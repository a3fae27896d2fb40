//! Regular expressions that a thread has compiled. A function asks for each batch, and compiling can take longer than
//! a batch does.

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;

use datafusion::error::Result;

const MAX_CACHED: usize = 256;

pub(crate) struct PatternCache<P>(RefCell<HashMap<String, Rc<P>>>);

impl<P> Default for PatternCache<P> {
    fn default() -> Self {
        Self(RefCell::default())
    }
}

impl<P> PatternCache<P> {
    pub(crate) fn get(&self, source: &str, compile: impl FnOnce(&str) -> Result<P>) -> Result<Rc<P>> {
        let mut patterns = self.0.borrow_mut();
        if let Some(pattern) = patterns.get(source) {
            return Ok(Rc::clone(pattern));
        }
        if patterns.len() == MAX_CACHED {
            patterns.clear();
        }
        let pattern = Rc::new(compile(source)?);
        patterns.insert(source.to_owned(), Rc::clone(&pattern));
        Ok(pattern)
    }
}
