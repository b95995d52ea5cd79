select page, count(*) as clicks, count(distinct user_id) as users, quantile_cont(ms, 0.9) as p90
from read_csv(getvariable('rows'))
group by all
