select id4, avg(v1) as v1, avg(v3) as v3, max(v2) as top, count(*) as n from read_csv(getvariable('rows')) group by all
