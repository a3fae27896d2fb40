//! The stages of a dry run, as `shuffle explain` prints them.

use expect_test::expect_file;

use crate::job::Job;

macro_rules! snapshots {
    ($($name:ident: $steps:expr, $outputs:expr;)*) => {$(
        #[test]
        fn $name() {
            let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/planner/snapshots/", stringify!($name), ".txt");
            expect_file![path].assert_eq(&Job::new(&$steps, &$outputs).explain());
        }
    )*};
}

snapshots! {
    aggregate: [], ["SELECT k, count(*), sum(x) FROM facts GROUP BY k"];
    broadcast_join: [], ["SELECT facts.id, tiny.x FROM facts JOIN tiny USING (k)"];
    shuffle_join: [], ["SELECT facts.id, users.x FROM facts LEFT JOIN users USING (k)"];
    sort: [], ["SELECT id FROM facts ORDER BY k + 1"];
    top_k: [], ["SELECT id FROM facts ORDER BY k LIMIT 5"];
    scalar_subquery: [], ["SELECT id FROM facts WHERE k > (SELECT max(k) FROM users)"];
    not_in: [], ["SELECT id FROM facts WHERE k NOT IN (SELECT k FROM users)"];
    deterministic_cte: [], [
        "WITH t AS (SELECT id, k FROM facts) SELECT id FROM t WHERE k = 1 UNION ALL SELECT k FROM t WHERE id = 2"
    ];
    random_cte: [], [
        "WITH t AS (SELECT id, random() AS r FROM facts) SELECT id FROM t WHERE r < 0.1 UNION ALL SELECT -id FROM t"
    ];
    random_window_key: [], ["SELECT id, rank() OVER (PARTITION BY floor(random() * 9) ORDER BY id) AS r FROM facts"];
    pipe_of_ordered_step: [("sorted", "SELECT * FROM facts ORDER BY k"), ("pipe", "SELECT * FROM sorted")], [
        "SELECT id FROM pipe"
    ];
    ordered_step_read_twice: [("sorted", "SELECT id FROM facts ORDER BY k")], [
        "SELECT id FROM sorted", "SELECT count(*) FROM sorted"
    ];
}
