use std::fs::File;
use std::io::{BufRead, BufReader};

use serde_json::Value;

use crate::harness::{Site, shared, variable};
use crate::world::Server;

#[test]
#[ignore = "needs the shared data"]
fn all_films_export_within_the_limits() {
    let site = Site::new(Server::loaded(&shared("data/films/films.nq.gz"), None));
    let err = site.run("export --out out --compression none").ok().err;
    assert!(err.starts_with("Exported"), "{err}");
    let (mut attached, mut stated) = (0, 0);
    for path in site.files("out/graph") {
        for line in BufReader::new(File::open(path).unwrap())
            .lines()
            .map(Result::unwrap)
        {
            // An item is smaller than its JSON.
            assert!(line.len() <= 400 << 10);
            if ["R#person#:type", "R#film#:type"]
                .iter()
                .any(|it| line.contains(it))
            {
                let item = &serde_json::from_str::<Value>(&line).unwrap()["Item"];
                attached += item["XF"]["L"]
                    .as_array()
                    .unwrap()
                    .iter()
                    .filter(|it| it["N"] == "1")
                    .count();
                stated += item["N"]["N"].as_str().map_or(0, |it| it.parse().unwrap());
            }
        }
    }
    assert_eq!([attached, stated], [44_956 + 30_000; 2]);
}

/// `FILMS` has at least all the films of `ACTOR`, with their casts.
#[test]
#[ignore = "needs an emulator"]
fn an_actors_films_and_casts_take_few_calls() {
    let mut site = Site::new(Server::loaded(variable("FILMS").as_ref(), None));
    let mirrored = site.run("mirror --once").ok().err;
    assert!(!mirrored.contains("Left out"), "{mirrored}");
    site.assert_clean();
    let reply = site.agreed(&format!(
        "{{ q(func: uid({})) {{ name roles: <~/film/performance/actor> {{ films: <~/film/film/starring> {{
             name cast: </film/film/starring> {{ </film/performance/character> </film/performance/actor> {{ name }} }}
         }} }} }} }}",
        variable("ACTOR")
    ));
    let roles = reply["data"]["q"][0]["roles"].as_array().unwrap();
    let casts = Vec::from_iter(
        roles
            .iter()
            .map(|it| it["films"][0]["cast"].as_array().unwrap().len()),
    );
    let usage = &reply["extensions"]["dynamodb"];
    println!(
        "{}\n{usage} for casts of {casts:?}",
        mirrored.lines().last().unwrap()
    );
    assert!(
        casts.len() >= 8 && casts.iter().any(|&it| it > 60),
        "{casts:?}"
    );
    assert!(usage["calls"].as_u64().unwrap() <= 6, "{usage}");
}
