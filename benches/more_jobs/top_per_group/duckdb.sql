select id6, unnest(max(v3, 2)) as v3 from read_csv(getvariable('rows')) group by id6
