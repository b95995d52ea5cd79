select c_custkey, c_name, c_acctbal, n_name, c_address, sum(l_extendedprice * (1 - l_discount)) as revenue
from read_parquet(getvariable('lineitem'))
join read_parquet(getvariable('orders')) on l_orderkey = o_orderkey
join read_parquet(getvariable('customer')) on o_custkey = c_custkey
join read_parquet(getvariable('nation')) on c_nationkey = n_nationkey
where l_returnflag = 'R' and o_orderdate >= date '1993-10-01' and o_orderdate < date '1994-01-01'
group by all
order by revenue desc
limit 20
