select user_id, 1 + count(*) filter (gap > interval 30 minute) as visits
from (select user_id, time - lag(time) over (partition by user_id order by time) as gap from read_csv(getvariable('rows')))
group by all
