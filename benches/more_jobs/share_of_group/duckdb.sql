select id, v1 / sum(v1) over (partition by shop) as share from read_csv(getvariable('facts'))
