// Measures one contender on one workload, in a process of its own, and prints the number.
import { dataOf } from './data.js'
import { WORKLOADS } from './workloads.js'

const [contender, workload, size, keys] = process.argv.slice(2)
const { load } = await import(`./contenders/${contender}.js`)
console.log(await WORKLOADS[workload].run(load, dataOf(Number(size), keys), keys))
process.exit()
