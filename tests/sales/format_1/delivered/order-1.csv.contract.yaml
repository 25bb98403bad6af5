apiVersion: v3.1.0
kind: DataContract
id: "0fc353c9-7468-479c-b320-cd48df2b0246"
name: 'order-1: acme to buyer-1'
version: "1.0.0"
status: active
contractCreatedTs: "2026-12-20T06:24:30.151568+00:00"
description:
  purpose: The terms on which order-1.csv was sold.
  usage: Check the file against this contract with `nyop-sql verify`.
price:
  priceAmount: 450.0
  priceCurrency: USD
  priceUnit: order
schema:
- name: product
  logicalType: object
  physicalName: order-1.csv
  dataGranularityDescription: One row for each row of the product.
  properties:
  - name: id
    physicalType: BIGINT
    logicalType: integer
    primaryKey: true
    primaryKeyPosition: 1
    tags:
    - protected
    quality:
    - type: library
      metric: nullValues
      mustBe: 0
  - name: a
    physicalType: BIGINT
    logicalType: integer
    quality:
    - type: library
      metric: nullValues
      mustBe: 4
  - name: b
    physicalType: VARCHAR
    logicalType: string
    quality:
    - type: library
      metric: nullValues
      mustBe: 5
  - name: version_time
    physicalType: TIMESTAMP WITH TIME ZONE
    logicalType: timestamp
    tags:
    - protected
    quality:
    - type: library
      metric: nullValues
      mustBe: 0
  quality:
  - type: library
    metric: rowCount
    mustBe: 8
  - type: text
    name: timeliness
    dimension: timeliness
    description: data at least 1 d 22 h old
  - type: text
    name: completeness
    dimension: completeness
    description: "7 of 16 values, the rest NULL"
  - type: text
    name: conciseness
    description: typed columns
slaProperties:
- property: support
  value: E-mail
customProperties:
- property: nyop
  value:
    format: 1
    order: order-1
    kind: buy
    parent: null
    buyer: buyer-1
    provider: acme
    currency: USD
    bid: "450.00"
    charged: "450.00"
    now: "2024-01-04T00:00:00+00:00"
    newest: "2024-01-01T00:00:00+00:00"
    scope: null
    file: order-1.csv
    sha256: b7a4c4c366e180f7293612fdc7a8a38ec071c89f010b37427e7490c039ba457c
    formulas_escaped: false
    shape: columns
    history: false
    time_columns:
    - version_time
    timezone: UTC
    terms:
      timeliness:
        level: 2
        top_level: 10
        target: 0.04
        meaning: data at least 1 d 22 h old
        delay_seconds: 165888.0
        cutoff: "2024-01-02T01:55:12+00:00"
      completeness:
        level: 7
        top_level: 10
        target: 0.49
        meaning: "7 of 16 values, the rest NULL"
        kept: 7
        of: 16
      conciseness:
        level: 9
        top_level: 9
        target: 1.0
        meaning: typed columns
        tier: 3
      support:
        level: 4.5
        top_level: 9
        target: 0.25
        meaning: E-mail
        tier: 1
