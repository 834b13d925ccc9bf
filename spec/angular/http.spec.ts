import { of, throwError } from 'rxjs'
import { httpTransport } from '../../lib/angular/link/http'
import { eventually, linkTo } from '../hub/clients'
import { Jar } from '../transports/support'

const headers = new Headers()

/** An HttpClient whose list has one jar, and whose writes get `answer`. */
async function setUp(answer, list = '[{"id":1}]') {
  const bodies = []
  const http = {
    request: (method, _, { body }) =>
      method === 'GET' ? of({ status: 200, headers, body: list }) : (bodies.push(body), answer()),
  }
  const transport = httpTransport(http, { baseUrl: '/api', retryMs: 1, maxRetryMs: 2 })
  const client = linkTo(transport, { models: [Jar], batchMs: 0 })
  await client.link.ready
  return { ...client, bodies, jars: client.store.repo(Jar) }
}

describe('httpTransport', () => {
  const refusal = { status: 422, headers, error: '{"errors":{"label":["Taken."]}}' }

  it.each([
    ['as a cause', new Error('Save failed', { cause: refusal })],
    ['under a name of its own', { kind: 'api', details: { original: refusal } }],
    ['beside a status of its own', { status: 422, message: 'Save failed', response: refusal }],
  ])('finds the refusal that an interceptor has wrapped %s', async (_, error) => {
    const { jars, link } = await setUp(() => throwError(() => error))
    await expect(link.write(() => jars.update(1, { label: 'Fig' }))).rejects.toMatchObject({
      rejection: { status: 422, fields: { label: ['Taken.'] } },
    })
  })

  it('takes an error that has kept only the status', async () => {
    const { jars, link } = await setUp(() => throwError(() => Object.assign(new Error('Not yours'), { status: 403 })))
    await expect(link.write(() => jars.destroy(1))).rejects.toMatchObject({
      rejection: { code: 'HTTP_403', reason: 'Not yours' },
    })
  })

  it.each([
    ['an error that has lost the reply', new Error('Something went wrong'), /Something went wrong/],
    ['status 0', { status: 0, headers, message: 'Http failure response for /?token=1: 0' }, /has failed\. .*CORS/],
  ])('keeps the write, and gives a reason, for %s', async (_, error, reason) => {
    const { jars, status } = await setUp(() => throwError(() => error))
    jars.destroy(1)
    await eventually(() => expect(status()).toMatchObject({ pending: 1, reason: expect.stringMatching(reason) }))
  })

  it('sees a redirect in the last URL, but not in a prefix that an interceptor has added', async () => {
    const urls = ['https://example.com/v2/api/jars', 'https://example.com/api/jars/']
    const { jars, link, rejections } = await setUp(() => of({ status: 200, headers, body: '[]', url: urls.shift() }))
    for (const id of [2, 3]) await (jars.save({ id }), link.flush())
    expect(rejections).toMatchObject([{ code: 'REDIRECTED', patches: [{ path: ['jars', '3'] }] }])
  })

  it('keeps every digit of a large integer', async () => {
    const { jars, link, bodies } = await setUp(
      () => of({ status: 204, headers }),
      '[{"id":1,"notes":9007199254740993}]',
    )
    await link.write(() => jars.update(1, { notes: 9007199254740995n }))
    expect(bodies).toEqual(['{"notes":9007199254740995}'])
  })
})
