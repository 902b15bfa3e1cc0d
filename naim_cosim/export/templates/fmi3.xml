<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="3.0" modelName="{{ block.name }}" instantiationToken="{{ token }}"
    description="{{ block.description }}" generationTool="{{ tool }}" variableNamingConvention="flat">
  <CoSimulation modelIdentifier="{{ block.name }}" canHandleVariableCommunicationStepSize="true"
      canGetAndSetFMUState="true" canSerializeFMUState="true"/>
{% include "fmi_common.xml" %}
  <ModelVariables>
{% for row in rows %}
    <{{ {"real": "Float64", "integer": "Int32", "boolean": "Boolean"}[row.kind] }}{{ row.identity | xmlattr }}{{ row.value | xmlattr }}/>
{% endfor %}
  </ModelVariables>
  <ModelStructure>
{% for reference in outputs %}
    <Output valueReference="{{ reference }}" dependencies=""/>
{% endfor %}
{% for reference in outputs %}
    <InitialUnknown valueReference="{{ reference }}"/>
{% endfor %}
  </ModelStructure>
</fmiModelDescription>
