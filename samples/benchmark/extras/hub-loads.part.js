// Clients that start a first load and throw it away. It tells its parent when all are loading, and ends when one stops.
import { WebSocket } from 'ws'

const [url, count] = process.argv.slice(2)
const hello = { n: 1, type: 'hello', version: 1, space: 'large', entities: ['posts'] }

const load = (clientId) =>
  new Promise((isLoading) => {
    const socket = new WebSocket(url)
    socket.on('open', () => socket.send(JSON.stringify({ ...hello, clientId })))
    socket.on('close', () => process.exit(1))
    socket.on('message', (data) => {
      if (data.length > 10_000) isLoading()
      if (data.subarray(-100).includes('"cursor"')) process.exit()
    })
  })

await Promise.all(Array.from({ length: Number(count) }, (_, at) => load(`loader ${at}`)))
process.send('loading')
